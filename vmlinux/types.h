/*
 * What the declarations in this folder share. Each names only the fields that a probe reads;
 * libbpf finds their real offsets in the running kernel's BTF.
 */
#pragma once

#include <linux/types.h>
#include <stdbool.h>

#define KERNEL_TYPE __attribute__((preserve_access_index))
