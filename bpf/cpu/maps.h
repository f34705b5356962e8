/* What the CPU probe and its loader agree on. */
#pragma once

#include "bpf/common/maps.h"
#include "bpf/common/owner_maps.h"

/* Recordings store totals by name, so a new one needs a name in user/kinds/cpu/kind.c. */
enum cpu_total {
    CPU_RUNNING_NS = TOTAL_FIRST_OF_KIND,
    CPU_THROTTLED_NS, /* Summed over tasks, as each of their waits ends. */
};

/* The rest concerns only the live probe. */

/* The room that a slot has for a CPU's number. The loader refuses a machine with more CPUs. */
#define CPU_NUMBER_BITS 13

#define SLOT_SIZE_WITHOUT_OWNERS 32

/* One cache line for each CPU. */
struct cpu_state {
    /*
     * The time that the CPU ran tasks, in 64 bits so that the loader reads it whole:
     *
     *     [nanoseconds: 63 bits][going: 1 bit]
     *
     * Starting it subtracts the time and stopping it adds the time, so the nanoseconds are a true
     * sum only while it is stopped.
     */
    __u64 stopwatch;
    __u32 row; /* Or ROW_IGNORED. */
    __u32 unused[13];
};

#define STOPWATCH_GOING 1ULL

static inline __u64 stopwatch_toggled(__u64 stopwatch, __u64 now)
{
    return stopwatch & STOPWATCH_GOING ? stopwatch + 2 * now - 1 : stopwatch - 2 * now + 1;
}
