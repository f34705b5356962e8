/*
 * Times the turns of tasks that yield to other work. A turn is judged at its end, because `nice`
 * and `chrt` lower a task's standing while it runs, and no tracepoint tells of that.
 */
#pragma once

#include "bpf/cpu/slot.h"

/* Plain stores will do, under the run queue's lock. */
INLINE void pass_cpu(const struct visit *visit, const struct task_struct *prev,
                     const struct task_struct *next)
{
    struct cpu_state *cpu = visit->cpu;
    __u64 began_ns = cpu->turn_began_ns;

    cpu->turn_began_ns = visit->now;
    if (prev->pid && cpu->task == address_of(prev) && task_yields(prev, READ_DIRECTLY))
        cpu->yielded_ns += elapsed(began_ns, visit->now);
    cpu->task = next->pid ? address_of(next) : 0;
}

/* Only if no switch has begun a turn yet. */
INLINE void adopt_running_task(const struct visit *visit)
{
    if (__sync_val_compare_and_swap(&visit->cpu->turn_began_ns, 0, visit->now) == 0)
        visit->cpu->task = address_of(visit->task);
}

/*
 * The finished turns are read first. If a switch comes between the reads, its turn is then left
 * for the next drain rather than counted twice.
 */
static long total_yielding(void *map, const __u32 *number, struct cpu_state *state, void *context)
{
    volatile struct cpu_state *cpu = state;
    __u64 yielded_ns = cpu->yielded_ns, task = cpu->task;

    if (task && task_yields((const struct task_struct *)task, READ_BY_PROBE))
        yielded_ns += elapsed(cpu->turn_began_ns, bpf_ktime_get_ns());
    cpu->yielding_ns = yielded_ns;
    return 0;
}

/* The loader runs this before each cut, since one turn can outlast many intervals. */
SEC("syscall")
int read_yielding(void *context)
{
    bpf_for_each_map_elem(&cpus, total_yielding, 0, 0);
    return 0;
}
