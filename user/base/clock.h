/* The two clocks, in nanoseconds: one for measuring intervals, and one for dating them. */
#pragma once

#include <stdint.h>

/* CLOCK_MONOTONIC, the clock of bpf_ktime_get_ns() outside a time namespace. */
int64_t monotonic_ns(void);
int64_t wall_clock_ns(void);
