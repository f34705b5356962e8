/*
 * Who ends a sleep, and which threads that draws in. The task on the CPU is the waker only outside
 * timers and softirqs, or where a packet that it has just sent arrives on the same machine.
 */
#pragma once

#include "bpf/follow/cpus.h"

/* After a missed switch, a task that keeps its CPU would pass for the one before until the next. */
SEC("tp_btf/hrtimer_expire_entry")
int BPF_PROG(follow_timer_entry)
{
    struct followed_cpu *cpu = this_cpu();
    const task_t *task = running_task();

    if (!cpu)
        return 0;
    cpu->is_in_timer = true;
    if (cpu->task == (__u32)task->pid)
        return 0;
    end_turn(cpu, bpf_ktime_get_ns());
    cpu->user = sort_task(cpu, task, find_thread(task));
    return 0;
}

SEC("tp_btf/hrtimer_expire_exit")
int BPF_PROG(follow_timer_exit)
{
    struct followed_cpu *cpu = this_cpu();

    if (cpu)
        cpu->is_in_timer = false;
    return 0;
}

SEC("tp_btf/softirq_entry")
int BPF_PROG(follow_softirq_entry, unsigned int vector)
{
    struct followed_cpu *cpu = this_cpu();

    if (!cpu)
        return 0;
    cpu->is_in_softirq = true;
    cpu->is_receiving = vector == NET_RX_SOFTIRQ;
    cpu->port_socket = cpu->signal_ns = 0;
    return 0;
}

SEC("tp_btf/softirq_exit")
int BPF_PROG(follow_softirq_exit)
{
    struct followed_cpu *cpu = this_cpu();

    if (!cpu)
        return 0;
    if (cpu->is_receiving)
        cpu->sender = 0;
    if (cpu->signal_ns)
        cpu->sums[cpu->user == CPU_CLIENT ? SERVER_CLIENT_SIGNALS : SERVER_MEMBER_SIGNALS] +=
            elapsed(cpu->signal_ns, bpf_ktime_get_ns());
    cpu->signal_ns = 0;
    cpu->is_in_softirq = cpu->is_receiving = false;
    return 0;
}

/* One wake-up by the task on this CPU. Either record may be NULL. */
struct waking {
    struct followed_cpu *cpu;
    const task_t *task, *sleeping_task;
    struct thread *waker, *sleeper;
    __u64 now;
};

/* Whether the waker is sending on a connection that it accepted, and not the port's. */
INLINE bool is_replying(const struct waking *waking)
{
    struct syscall call;

    if (waking->cpu->is_receiving)
        return waking->cpu->sender_is_server && !waking->cpu->sender_answers_port;
    call = task_syscall(waking->task);
    return sort_of_call(call.number) == CALL_SEND &&
           is_accepted_unix_socket(waking->task, call.argument);
}

/* A local server that answers a thread at work is the next tier. */
INLINE bool enlist_callee(struct waking *waking)
{
    __u8 tier = waking->sleeper->tier + 1;

    if (jobs_are_processes() || !waking->sleeper->is_engaged || tier >= TIERS ||
        (waking->waker && waking->waker->role) ||
        waking->task->tgid == waking->sleeping_task->tgid || !requests_open() ||
        !is_replying(waking))
        return false;
    if (!waking->waker)
        waking->waker = add_thread(waking->task, tier, THREAD_RUNNING, waking->now);
    if (!waking->waker)
        return true;
    waking->waker->tier = tier;
    engage(waking->waker);
    note_family(waking->waker->family, tier);
    become(waking->cpu, CPU_MEMBER);
    return true;
}

/* A lead of this many holds is no accident. Some runtimes give each waiter a futex of its own. */
#define CLEAR_LEAD 8

/* Where one lock has most of the waiting, a brief one beside it must not pass for it. */
INLINE bool is_of_main_lock(const struct thread *waker, const struct thread *sleeper, __u64 held_ns)
{
    const struct follow_state *state = the_follow_state();

    return !state || state->main_lead_ns < CLEAR_LEAD * held_ns ||
           (is_same_futex(waker->granted_futex, state->main_futex) &&
            is_same_futex(sleeper->futex, state->main_futex));
}

/* A waiter that was there before the waker got the lock has waited out one whole hold. */
INLINE void sample_hold(struct thread *waker, const struct thread *sleeper, __u64 now)
{
    __u64 held_ns = elapsed(waker->granted_ns, now);

    if (sleeper->since_ns >= waker->granted_ns || !sleeper->role ||
        sleeper->state != THREAD_ASLEEP ||
        !(sleeper->token.asked_ns || sleeper->role == ROLE_ANSWERS) ||
        !is_of_main_lock(waker, sleeper, held_ns))
        return;
    advance(waker, now);
    waker->sums[THREAD_HOLDS]++;
    waker->sums[THREAD_HOLD_NS] += held_ns;
    waker->sums[THREAD_HOLD_SQUARES] += squared(held_ns);
    waker->sums[THREAD_HOLD_RUNNING] +=
        waker->sums[THREAD_BUSY + RUNNING] - waker->granted_running_ns;
    waker->granted_ns = 0;
}

/* A helper has no answers to divide its work into jobs, so its results do. */
INLINE void note_output(struct thread *thread, __u64 now)
{
    thread->has_output = true;
    if (thread->role)
        return;
    advance(thread, now);
    end_burst(thread);
}

/* A result wakes nobody if another helper's has just done so, and is then not seen. */
#define UNSEEN_RESULTS_MAX 3

/* Only a helper whose timed sleep led to a result is trusted to go on so. */
INLINE void note_result(struct thread *helper, __u64 now)
{
    if (!helper->has_output)
        helper->grace = UNSEEN_RESULTS_MAX;
    note_output(helper, now);
}

INLINE __u8 sort_colleague(const struct waking *waking)
{
    struct thread *waker = waking->waker;

    if (!waker || !waker->is_engaged)
        return BY_BYSTANDER;
    if (!waker->role) {
        if (waking->sleeper->role)
            note_result(waker, waking->now);
        return BY_HELPER;
    }
    sample_hold(waker, waking->sleeper, waking->now);
    return waker->has_read ? BY_READER : BY_PEER;
}

/* For a sleeper that has a record. */
INLINE __u8 sort_waker(struct waking *waking)
{
    const struct thread *sleeper = waking->sleeper;
    struct thread *waker = waking->waker;
    __u64 family = task_family(waking->task);

    if (waker && waker->tier < sleeper->tier)
        return waker->is_engaged ? BY_CALLER : BY_STRANGER;
    if (waker && waker->tier > sleeper->tier) {
        engage(waker);
        note_output(waker, waking->now);
        return BY_CALLEE;
    }
    if (!waking->cpu->is_receiving && (waker || family == sleeper->family))
        return sort_colleague(waking);
    if (waking->task->flags & PF_KTHREAD)
        return waking->cpu->is_receiving ? BY_STRANGER : BY_KERNEL;
    return enlist_callee(waking) ? BY_CALLEE : BY_STRANGER;
}

/* A relative that a thread at work wakes. */
INLINE bool is_drawn_in(const struct waking *waking)
{
    const task_t *task = waking->sleeping_task;

    if (jobs_are_processes() || !waking->waker || !waking->waker->is_engaged ||
        waking->cpu->is_receiving)
        return false;
    return task_family(task) == waking->waker->family;
}

INLINE __u8 find_waker(struct waking *waking)
{
    const struct followed_cpu *cpu = waking->cpu;

    if (cpu->is_in_timer)
        return BY_TIMER;
    if (cpu->is_receiving && cpu->port_socket)
        return BY_CLIENT;
    if (cpu->is_receiving && (cpu->sender != (__u32)waking->task->pid || cpu->sender_answers_port))
        return BY_STRANGER;
    if ((cpu->is_in_softirq && !cpu->is_receiving) || !waking->task->pid)
        return cpu->is_receiving ? BY_STRANGER : BY_KERNEL;
    /* Any other wake-up concerns nobody who is followed. */
    if (!waking->sleeper && cpu->user != CPU_MEMBER)
        return BY_STRANGER;
    waking->waker = find_thread(waking->task);
    if (!waking->sleeper && is_drawn_in(waking) && !is_client(waking->sleeping_task)) {
        waking->now = bpf_ktime_get_ns();
        waking->sleeper =
            add_thread(waking->sleeping_task, waking->waker->tier, THREAD_ASLEEP, waking->now);
    }
    return waking->sleeper ? sort_waker(waking) : BY_STRANGER;
}

/*
 * Waking a thread on an idle CPU takes an interrupt, which in a virtual machine can cost more than
 * a small request does. A busy machine does not pay that, so it is timed apart.
 */
INLINE void time_signal(const struct waking *waking)
{
    struct followed_cpu *cpu = waking->cpu;

    if (cpu->is_receiving && !cpu->is_in_timer && !cpu->signal_ns &&
        cpu->sender == (__u32)waking->task->pid &&
        (cpu->user == CPU_CLIENT || (cpu->user == CPU_MEMBER && cpu->sender_answers_port)))
        cpu->signal_ns = waking->now ? waking->now : bpf_ktime_get_ns();
}

/* This may come while the sleeper is still on its CPU, so it only leaves word for the switch. */
SEC("tp_btf/sched_waking")
int BPF_PROG(follow_waking, const task_t *task)
{
    struct waking waking = {this_cpu(), running_task(), task, .sleeper = find_thread(task)};
    __u8 by;

    if (!waking.cpu)
        return 0;
    if (waking.sleeper)
        waking.now = bpf_ktime_get_ns();
    time_signal(&waking);
    by = find_waker(&waking);
    if (!waking.sleeper)
        return 0;
    /* A client in the server's own process shares its locks, but does none of its work. */
    if (!waking.sleeper->has_worked && is_client(task))
        by = BY_STRANGER;
    waking.sleeper->wake.by = by;
    waking.sleeper->wake.ns = waking.now;
    waking.sleeper->wake.token =
        waking.waker ? waking.waker->token : (struct token){waking.cpu->port_socket, 0};
    return 0;
}
