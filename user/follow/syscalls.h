/* What the probe must know of this architecture's system calls. */
#pragma once

#include "bpf/follow/maps.h"

/* Gives each number its enum syscall_sort. */
void sort_syscalls(__u8 sorts[SYSCALLS_MAX]);
