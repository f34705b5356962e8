/* What every probe needs of the machine. Each check's error names the remedy. */
#pragma once

#include "base/error.h"

#define KERNEL_BTF_PATH "/sys/kernel/btf/vmlinux"

int require_btf(struct error *error);
int require_privileges(struct error *error);
