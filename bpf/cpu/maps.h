/* What the CPU probe and its loader agree on. */
#pragma once

#include "bpf/common/maps.h"

/* Recordings store these numbers: append, never renumber. */
enum cpu_total {
    CPU_RUNNING_NS = TOTAL_FIRST_OF_KIND,
    CPU_THROTTLED_NS, /* Summed over tasks, as each of their waits ends. */
};

/* The rest concerns only the live probe. */

#define CPU_NUMBER_BITS 13

/* One cache line for each CPU. */
struct cpu_state {
    /*
     * A stopwatch of the time the CPU ran tasks, in one word so that it is read whole:
     * [nanoseconds: 63 bits][going: 1 bit]. While it goes, the time it was started is subtracted.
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
