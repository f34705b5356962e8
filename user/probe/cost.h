/* What a loaded probe takes of the kernel's memory and time. */
#pragma once

#include <bpf/libbpf.h>

#include "probe/live.h"

uint64_t object_kernel_bytes(const struct bpf_object *object);
void add_run_time(struct live_cost *cost, const struct bpf_object *object);
