/* The kernel's own account of each CPU's time, from /proc/stat. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* Nanoseconds since boot, in steps of kernel_times_step_ns(). */
struct kernel_times {
    bool is_online;     /* Otherwise the rest is 0. */
    int64_t idle;       /* Waiting for I/O included. */
    int64_t tasks;      /* Most kernels only sample this at each tick. */
    int64_t interrupts; /* Hard and soft, whatever they landed on. Likewise sampled. */
    int64_t stolen;
};

int64_t kernel_times_step_ns(void);
/* NULL where /proc/stat is hidden, or is a container's stand-in, which numbers its own CPUs. */
FILE *kernel_times_open(void);
/* Fills an entry for each of `count` CPUs from the start of the file. Returns 0 or -EIO. */
int kernel_times_read(FILE *file, struct kernel_times *cpus, uint32_t count);
