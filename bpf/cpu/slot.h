/* What the CPU probe remembers of a task, and what an event knows of it. */
#pragma once

#include "sched.h"

#include "bpf/cpu/maps.h"

struct slot {
    __u64 state;
    __u64 arrived_ns;
    __u64 waited_ns;     /* Finished waits. During a wait, its start time is subtracted too. */
    __u32 throttle_mark; /* Its cgroup's throttle clock when the wait began, in ticks. */
    union marks {
        struct {
            __u32 cpu : CPU_NUMBER_BITS;
            __u32 level : 9;  /* The n it found, up to KERNEL_LEVELS. */
            __u32 sleeps : 8; /* nvcsw's low bits. A change means a sleep that was missed. */
            __u32 is_waiting : 1;
            __u32 is_timed : 1;
        };
        __u32 all;
    } marks;
    /* The loader leaves out the rest unless owners are counted. */
    __u64 wait_began_ns;
    __u64 owned_task; /* The task whose owner this is. It outlasts a sleep. */
    __u32 owner;
    __u32 owner_drains; /* The number of drains when the owner was looked up. */
    __u64 to_whole_line;
};

_Static_assert(__builtin_offsetof(struct slot, wait_began_ns) == SLOT_SIZE_WITHOUT_OWNERS, "");

#include "bpf/common/sweep.h"

SHARED_ARRAY(cpus, struct cpu_state);

/* A task, the CPU it is on, and the time. */
struct visit {
    struct task_struct *task;
    struct cpu_state *cpu;
    struct station_row *row;
    __u32 cpu_number;
    __u64 now;
};

INLINE bool visit_cpu(struct visit *visit, __u32 number)
{
    visit->cpu_number = number;
    visit->cpu = bpf_map_lookup_elem(&cpus, &number);
    visit->row = visit->cpu ? row_at(visit->cpu->row) : 0;
    return visit->row != 0;
}
