/* Follows threads through the scheduler, from their fork or adoption to their last switch. */
#pragma once

#include "bpf/follow/sleeps.h"
#include "bpf/follow/wakers.h"

/* A wake-up can precede the switch that it undoes, but not by this much. */
#define EARLY_WAKE_NS 1000000

INLINE void note_io_cgroup(const task_t *task)
{
    const struct cgroup_subsys_state *io = CONTROLLER_OF(task->cgroups, io_cgrp_id);
    struct follow_state *state = the_follow_state();
    __u64 address = io && io->parent ? address_of(io) : 0;

    if (state && state->io_cgroup != address)
        state->io_cgroup = address;
}

INLINE void leave_cpu(struct thread *thread, const task_t *task, struct followed_cpu *cpu,
                      bool is_preempted, __u64 now)
{
    cpu->sums[SERVER_LOST_EVENTS] += thread->has_worked && thread->state != THREAD_RUNNING;
    advance(thread, now);
    thread->throttle_mark = throttle_clock(task);
    if (!is_preempted && task->__state & TASK_DEAD) {
        note_identity(thread, task);
        end_stint(thread);
        thread->state = THREAD_DEAD;
    } else if (task_is_runnable((const struct task_struct *)task)) {
        thread->state = THREAD_WAITING;
    } else {
        begin_sleep(thread, task, now);
        if (thread->waits_on_io && thread->is_engaged)
            note_io_cgroup(task);
    }
}

/*
 * The cgroup's throttle clock tells how much of a wait was for its quota. The clock moves when the
 * throttling ends, so across a sleep it may hold throttling that the thread slept through. Then the
 * wait that follows passes for throttling, but that is a short one.
 */
INLINE void end_wait(struct thread *thread, const task_t *task, __u64 waited_ns)
{
    __u64 throttled_ns = (__u64)(throttle_clock(task) - thread->throttle_mark) << SQUARE_TICK_SHIFT;

    throttled_ns = at_most(throttled_ns, waited_ns);
    add_activity(thread, THROTTLED, throttled_ns);
    add_activity(thread, RUNNABLE, waited_ns - throttled_ns);
    thread->sums[THREAD_TURNS]++;
}

INLINE void take_cpu(struct thread *thread, const task_t *task, struct followed_cpu *cpu, __u64 now)
{
    __u64 waiting_ns = thread->since_ns;

    if (thread->state == THREAD_ASLEEP) {
        if (thread->wake.ns + EARLY_WAKE_NS < thread->since_ns) {
            cpu->sums[SERVER_LOST_EVENTS] += thread->has_worked;
            thread->wake.by = BY_UNKNOWN;
            thread->wake.ns = now;
        }
        if (thread->wake.ns > waiting_ns)
            waiting_ns = thread->wake.ns;
        thread->wake.ns = 0;
        end_sleep(thread, waiting_ns);
    } else if (thread->state == THREAD_RUNNING) {
        cpu->sums[SERVER_LOST_EVENTS] += thread->has_worked;
        waiting_ns = now;
    }
    if (thread->is_engaged)
        end_wait(thread, task, elapsed(waiting_ns, now));
    thread->state = THREAD_RUNNING;
    thread->since_ns = now;
}

SEC("tp_btf/sched_switch")
int BPF_PROG(follow_switch, bool preempt, const task_t *prev, const task_t *next)
{
    struct followed_cpu *cpu = this_cpu();
    struct thread *thread = find_thread(prev);
    __u64 now = bpf_ktime_get_ns();

    if (!cpu)
        return 0;
    /* No switch comes within either, so this heals an exit that was missed. */
    cpu->is_in_timer = cpu->is_in_softirq = cpu->is_receiving = false;
    end_turn(cpu, now);
    if (thread)
        leave_cpu(thread, prev, cpu, preempt, now);
    thread = find_thread(next);
    if (thread)
        take_cpu(thread, next, cpu, now);
    if (thread && thread->is_engaged)
        note_standing(next);
    cpu->user = sort_task(cpu, next, thread);
    return 0;
}

/* Whether the child is COMMAND itself, whose parent is not followed. */
INLINE bool is_command(const task_t *parent, const task_t *child)
{
    const struct follow_state *state = the_follow_state();

    return jobs_are_processes() && state && state->ancestor == (__u32)parent->tgid &&
           child->tgid != parent->tgid;
}

SEC("tp_btf/sched_process_fork")
int BPF_PROG(follow_fork, const task_t *parent_task, const task_t *task)
{
    const struct thread *parent = find_thread(parent_task);
    __u32 *client = client_entry(task);
    struct thread *child = find_thread(task);

    /* Its id was that of a thread whose end was missed. */
    if (child)
        child->state = THREAD_DEAD;
    if (client && *client == (__u32)task->pid)
        *client = 0;
    if (!(parent ? parent->has_worked : is_command(parent_task, task)))
        return 0;
    child = add_thread(task, parent ? parent->tier : 0, THREAD_WAITING, bpf_ktime_get_ns());
    if (!child)
        return 0;
    child->was_born = child->is_fresh = child->has_output = true;
    if (parent)
        child->token = parent->token;
    if (!parent || parent->is_engaged)
        engage(child);
    return 0;
}

INLINE void adopt_turn(const task_t *task, const struct thread *thread, __u64 now)
{
    __u32 number = task_cpu((const struct task_struct *)task);
    struct followed_cpu *cpu = bpf_map_lookup_elem(&follow_cpus, &number);

    /* A task that has its CPU to itself is never switched, so nothing else would sort it again. */
    if (!cpu || (cpu->since_ns && (cpu->user == CPU_MEMBER || cpu->user == CPU_CLIENT)))
        return;
    if (!cpu->since_ns)
        cpu->since_ns = now;
    cpu->user = sort_task(cpu, task, thread);
}

/* The loader runs this at the start, and after a new family was found. */
SEC("iter/task")
int follow_adopt(struct bpf_iter__task *context)
{
    const struct task_struct *plain = context->task;
    const task_t *task = (const task_t *)plain;
    __u64 now = bpf_ktime_get_ns(), family, *entry;
    struct thread *thread;

    if (!plain)
        return 0;
    thread = find_thread(task);
    if (task_is_running(plain))
        adopt_turn(task, thread, now);
    family = task_family(task);
    entry = family_entry(family);
    if (thread || !family || !entry || entry[0] != family || is_client(task))
        return 0;
    thread = add_thread(task, entry[1],
                        task_is_running(plain)    ? THREAD_RUNNING
                        : task_is_runnable(plain) ? THREAD_WAITING
                                                  : THREAD_ASLEEP,
                        now);
    if (thread && thread->state == THREAD_ASLEEP)
        note_place(thread, task_syscall(task));
    return 0;
}
