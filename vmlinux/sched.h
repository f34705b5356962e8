/* The scheduler's types, and one accessor for each thing that differs between kernels. */
#pragma once

#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_core_read.h>

#include "types.h"

struct thread_info {
    __u32 cpu; /* From 5.16. */
} KERNEL_TYPE;

/* Each clock counts the time that the group, or one above it, has spent throttled. */
struct cfs_rq {
    __u64 throttled_clock_self_time; /* From 6.5. */
    __u64 throttled_clock_pelt_time;
    __u64 throttled_clock_task_time; /* Its name before 5.19. */
} KERNEL_TYPE;

struct sched_entity {
    unsigned char sched_delayed; /* From 6.12. */
    struct cfs_rq *cfs_rq;
} KERNEL_TYPE;

struct task_group___idle {
    int idle; /* cpu.idle, from 5.15. */
    struct task_group___idle *parent;
} KERNEL_TYPE;

struct task_struct {
    struct thread_info thread_info;
    unsigned int cpu; /* Before 5.16. */
    /* One byte each from 7.2. Read them as bit fields, which takes the width from the kernel. */
    int on_cpu;
    int on_rq;
    struct sched_entity se;
    int pid, prio;
    unsigned int policy;
    struct task_group___idle *sched_task_group; /* Only with CONFIG_CGROUP_SCHED. */
    unsigned long nvcsw;
} KERNEL_TYPE;

struct kernel_cpustat {
    _Bool idle_dyntick; /* From 7.2. */
} KERNEL_TYPE;

/* libbpf needs CAP_SYS_ADMIN to find that a whole type is missing, but not for a field. */
struct rq {
    __u64 prev_irq_time; /* Only with CONFIG_IRQ_TIME_ACCOUNTING. */
} KERNEL_TYPE;

struct bpf_iter__task {
    struct task_struct *task;
} KERNEL_TYPE;

#define SCHED_ACCESSOR static inline __attribute__((always_inline))

SCHED_ACCESSOR __u32 task_cpu(const struct task_struct *task)
{
    return bpf_core_field_exists(task->thread_info.cpu) ? task->thread_info.cpu : task->cpu;
}

/* The task's state cannot tell: a preempted task may look asleep, and a signal cancels a sleep. */
SCHED_ACCESSOR bool task_is_runnable(const struct task_struct *task)
{
    if (bpf_core_field_exists(task->se.sched_delayed) && task->se.sched_delayed)
        return false;
    /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): libbpf handles each real width. */
    return BPF_CORE_READ_BITFIELD(task, on_rq) != 0;
}

SCHED_ACCESSOR bool task_is_running(const struct task_struct *task)
{
    /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): libbpf handles each real width. */
    return BPF_CORE_READ_BITFIELD(task, on_cpu) != 0;
}

/*
 * For the sweep: whether the task at this address, which may have been freed, could still be a job
 * of `cpu`. It errs towards yes, since closing a live job would count a loss that never was.
 */
SCHED_ACCESSOR bool task_may_be_on(const struct task_struct *task, __u32 cpu)
{
    int on_rq = BPF_CORE_READ_BITFIELD_PROBED(task, on_rq);
    bool is_delayed =
        bpf_core_field_exists(task->se.sched_delayed) && BPF_CORE_READ(task, se.sched_delayed);
    __u32 its_cpu = bpf_core_field_exists(task->thread_info.cpu)
                        ? BPF_CORE_READ(task, thread_info.cpu)
                        : BPF_CORE_READ(task, cpu);

    /*
     * An on_rq of 2 is a task moving between two queues. on_cpu is read last because it stays set
     * past the switch, when on_rq is already clear.
     */
    return on_rq == 2 || (its_cpu == cpu && ((on_rq == 1 && !is_delayed) ||
                                             BPF_CORE_READ_BITFIELD_PROBED(task, on_cpu) == 1));
}

/* Such a kernel lets idle time run on through interrupts while the CPU's tick is stopped. */
SCHED_ACCESSOR bool idle_time_hides_interrupts(void)
{
    return bpf_core_field_exists(struct kernel_cpustat, idle_dyntick) &&
           !bpf_core_field_exists(struct rq, prev_irq_time);
}

#define SCHED_IDLE 5
#define FIRST_ORDINARY_PRIO 100 /* Lower ones are real-time, which cpu.idle leaves alone. */
#define PRIO_OF_NICE_19 139
/* The cgroups above a task that are asked for cpu.idle. Kubernetes sets it on the third. */
#define IDLE_GROUPS_MAX 8

/* Only a tracepoint's own arguments can be read directly, which is much the cheaper. */
enum task_reading {
    READ_DIRECTLY,
    READ_BY_PROBE,
};

#define READ_AS(reading, pointer, field)                                                           \
    ((reading) == READ_BY_PROBE ? BPF_CORE_READ(pointer, field) : (pointer)->field)

/* Whether the scheduler gives it next to nothing beside ordinary work. */
SCHED_ACCESSOR bool task_yields(const struct task_struct *task, enum task_reading reading)
{
    const struct task_group___idle *group = 0;

    if (READ_AS(reading, task, prio) == PRIO_OF_NICE_19 ||
        READ_AS(reading, task, policy) == SCHED_IDLE)
        return true;
    if (!bpf_core_field_exists(group->idle) || READ_AS(reading, task, prio) < FIRST_ORDINARY_PRIO)
        return false;
    group = READ_AS(reading, task, sched_task_group);
    for (int step = 0; step < IDLE_GROUPS_MAX && group; step++) {
        if (READ_AS(reading, group, idle) > 0)
            return true;
        group = READ_AS(reading, group, parent);
    }
    return false;
}

SCHED_ACCESSOR __u64 task_throttled_ns(const struct task_struct *task)
{
    if (bpf_core_field_exists(task->se.cfs_rq->throttled_clock_self_time))
        return task->se.cfs_rq->throttled_clock_self_time;
    if (bpf_core_field_exists(task->se.cfs_rq->throttled_clock_pelt_time))
        return task->se.cfs_rq->throttled_clock_pelt_time;
    if (bpf_core_field_exists(task->se.cfs_rq->throttled_clock_task_time))
        return task->se.cfs_rq->throttled_clock_task_time;
    return 0;
}
