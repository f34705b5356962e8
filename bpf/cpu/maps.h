/* What the CPU probe and its loader agree on. */
#pragma once

#include "bpf/common/maps.h"
#include "bpf/common/owner_maps.h"

/* Recordings store totals by name, so a new one needs a name in user/kinds/cpu/kind.c. */
enum cpu_total {
    CPU_RUNNING_NS = TOTAL_FIRST_OF_KIND,
    CPU_THROTTLED_NS, /* Summed over tasks, as each of their waits ends. */
    CPU_INTERRUPT_NS, /* With no task running. */
    CPU_STOLEN_NS,
    CPU_STOLEN_IDLE_NS,   /* The part of that which is not in the running time. */
    CPU_YIELDING_NS,      /* A part of the running time. */
    CPU_TIMED_SOFTIRQ_NS, /* With no task running, while bpf/cpu/softirqs.h was attached. */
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
    __u64 task; /* The address of the one that runs, or 0. */
    __u64 turn_began_ns;
    __u64 yielded_ns;  /* The finished turns of tasks that yield. */
    __u64 yielding_ns; /* The same with the turn that goes on, as of read_yielding(). */
    __u64 softirq_began_ns;
    __u64 softirq_ns; /* With no task running, while they were timed. */
    __u32 row;        /* Or ROW_IGNORED. */
    __u32 unused;
};

#define STOPWATCH_GOING 1ULL

static inline __u64 stopwatch_toggled(__u64 stopwatch, __u64 now)
{
    return stopwatch & STOPWATCH_GOING ? stopwatch + 2 * now - 1 : stopwatch - 2 * now + 1;
}
