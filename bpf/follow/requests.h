/*
 * Divides each request's response time. The thread that reads a request holds its token until it
 * answers or turns to another, and the thread's time meanwhile is the request's. So is that of the
 * thread that answers, back to its last answer or idle sleep. In whatever is left, no thread had
 * the request: it was queued, or put aside until something resumed it.
 */
#pragma once

#include "bpf/follow/devices.h"
#include "bpf/follow/scheduler.h"

/* A wait for a lock that is shorter than a request's time over this is for a runtime's own. */
#define BRIEF_WAIT_DIVISOR 32

/* A thread has a role if it plays it at least once for every this many times that it plays the
 * other. */
#define ROLE_RATIO 4

/* A worker that reads a request now and then, as when it was missed, is still a worker. */
INLINE void play_role(struct thread *thread, __u8 role)
{
    __u64 reads = thread->reads += role == ROLE_READS;
    __u64 answers = thread->sums[THREAD_ANSWERS] += role == ROLE_ANSWERS;

    thread->role = (ROLE_RATIO * reads >= answers ? ROLE_READS : 0) |
                   (ROLE_RATIO * answers >= reads ? ROLE_ANSWERS : 0);
}

/* The running thread's record, made if need be, with its clock brought up to now. */
INLINE struct thread *serving_thread(struct followed_cpu *cpu, __u8 role, __u64 now)
{
    const task_t *task = running_task();
    struct thread *thread = find_thread(task);

    if (!thread && !(thread = add_thread(task, 0, THREAD_RUNNING, now)))
        return 0;
    if (!thread->role) {
        thread->tier = 0;
        note_identity(thread, task);
        note_standing(task);
        note_io_cgroup(task);
        note_family(thread->family, 0);
        become(cpu, CPU_MEMBER);
    }
    play_role(thread, role);
    engage(thread);
    advance(thread, now);
    return thread;
}

/* The thread turns to another request. Its waits in epoll were no more this one's than others'. */
__noinline int park_request(struct thread *thread, __u64 now)
{
    struct request_marks *marks = thread && thread->has_read ? open_request(&thread->token) : 0;
    __u64 room;

    if (!thread || !marks)
        return 0;
    room = unaccounted(marks, thread->token.asked_ns, now);
    drop_pending_polls(thread);
    marks->accounted_ns += room - spend_pending(thread, room);
    thread->sums[THREAD_PARKS]++;
    end_burst(thread);
    return 0;
}

/* The running thread has read the first bytes of a request. */
INLINE void follow_read(struct request_marks *marks, struct token token)
{
    struct followed_cpu *cpu = this_cpu();
    __u64 now = bpf_ktime_get_ns(), waited_ns = elapsed(token.asked_ns, now);
    struct thread *thread = cpu ? serving_thread(cpu, ROLE_READS, now) : 0;

    marks->taken_ns = now > token.asked_ns ? now : token.asked_ns;
    marks->accounted_ns = 0;
    marks->reader = running_task()->pid;
    if (!thread)
        return;
    marks->accounted_ns = waited_ns;
    if (thread->has_read)
        park_request(thread, now);
    /* A thread with nothing else to do was on its way to this request. */
    else if (thread->is_fresh || thread->last_socket == token.socket)
        waited_ns = spend_cpu_time(thread, waited_ns);
    thread->sums[THREAD_QUEUED] += waited_ns;
    drop_pending(thread);
    thread->token = token;
    thread->has_read = true;
    thread->is_fresh = false;
    thread->granted_ns = 0;
}

/* A thread that reads from another server may be resuming a request, with no sleep to show it. */
INLINE void follow_other_read(void)
{
    const struct followed_cpu *cpu = this_cpu();
    struct thread *thread = cpu && cpu->user == CPU_MEMBER ? find_thread(running_task()) : 0;

    if (thread)
        thread->last_cause = ON_NETWORK;
}

/*
 * An event loop would not have slept with a request ready. So one that it slept over was waiting
 * for the sort of event that last resumed one, and from that event on only for the loop itself.
 */
INLINE void explain_gap(struct thread *thread, const struct request_marks *marks, __u64 gap_ns,
                        __u64 stint_began_ns)
{
    __u64 queued_ns = gap_ns;

    if (thread->role & ROLE_READS && thread->woken_ns > marks->taken_ns)
        queued_ns = thread->resumed_ns == thread->woken_ns
                        ? at_most(elapsed(thread->woken_ns, stint_began_ns), gap_ns)
                        : 0;
    thread->sums[THREAD_QUEUED] += queued_ns;
    thread->sums[THREAD_PARKED + at_most(thread->last_cause, SLEEPS - 1)] += gap_ns - queued_ns;
}

INLINE void account_for_answer(struct thread *thread, const struct request_marks *marks,
                               struct token token, __u64 now)
{
    __u64 room = unaccounted(marks, token.asked_ns, now);
    __u64 on_cpu_ns =
        thread->pending[RUNNING] + thread->pending[THROTTLED] + thread->pending[RUNNABLE];
    bool has_held = thread->has_read && thread->token.socket == token.socket &&
                    thread->token.asked_ns == token.asked_ns;

    if (!has_held && thread->role & ROLE_READS) {
        thread->sums[THREAD_PARKS] += thread->has_read && open_request(&thread->token);
        drop_pending_polls(thread);
    }
    thread->sums[THREAD_HANDOVERS] += marks->reader != (__u64)running_task()->pid;
    if (thread->has_slept)
        thread->sums[THREAD_LOCKED_ANSWERS] +=
            thread->pending[ON_LOCK] + thread->pending_polls[ON_LOCK] > room / BRIEF_WAIT_DIVISOR;
    room = spend_pending(thread, room);
    if (!has_held)
        explain_gap(thread, marks, room, now - on_cpu_ns);
}

/*
 * The first byte of a response is leaving. `is_first` says so of the connection's life. `held_ns`
 * is what the request waited for its connection to be accepted, before it could be sent.
 */
INLINE void follow_answer(struct request_marks *marks, struct token token, bool is_first,
                          __u64 held_ns, __u64 now)
{
    struct followed_cpu *cpu = this_cpu();
    struct thread *thread = cpu && !cpu->is_in_softirq && !cpu->is_in_timer
                                ? serving_thread(cpu, ROLE_ANSWERS, now)
                                : 0;

    /* A response that TCP held back has no thread here, and its time stays unexplained. */
    if (!thread)
        return;
    if (marks->taken_ns >= token.asked_ns)
        account_for_answer(thread, marks, token, now);
    drop_pending(thread);
    end_burst(thread);
    thread->sums[THREAD_QUEUED] += held_ns;
    thread->sums[THREAD_RESIDENCE] += held_ns + elapsed(token.asked_ns, now);
    thread->sums[THREAD_SWITCHES] +=
        thread->last_socket && (is_first || thread->last_socket != token.socket);
    thread->stint_answers++;
    thread->last_socket = token.socket;
    thread->token = (struct token){0};
    thread->has_read = thread->is_fresh = false;
    thread->granted_ns = 0;
}

/* More of a response is leaving. A thread that blocked since the last part was not free. */
INLINE void follow_more(__u64 socket)
{
    const struct followed_cpu *cpu = this_cpu();
    struct thread *thread = cpu && !cpu->is_in_softirq ? find_thread(running_task()) : 0;

    if (!thread || !thread->has_slept || thread->has_read || thread->last_socket != socket)
        return;
    thread->sums[THREAD_LATE] += thread->pending[ON_TIMER] + thread->pending[ON_NETWORK];
    drop_pending_sleeps(thread);
}

/* A request has come or gone, and `open` are left. */
INLINE void follow_level(__u32 open, bool has_come, __u64 now)
{
    struct follow_state *state = open == has_come ? the_follow_state() : 0;

    if (state)
        state->busy_since_ns = has_come ? now : ~0ULL;
}

INLINE void follow_think(__u64 ns)
{
    struct followed_cpu *cpu = this_cpu();

    if (!cpu)
        return;
    cpu->sums[SERVER_THINKS]++;
    cpu->sums[SERVER_THINK_TICKS] += ns >> SQUARE_TICK_SHIFT;
    cpu->sums[SERVER_THINK_SQUARES] += squared(ns);
}

/* A packet is arriving at this socket, which is 0 unless it is the port's. */
INLINE void follow_receiving(__u64 port_socket)
{
    struct followed_cpu *cpu = this_cpu();

    if (cpu)
        cpu->port_socket = port_socket;
}

/* Whom a packet's socket connects. */
struct sending {
    bool is_from_port, is_to_port, is_accepted;
};

/* Returns whether the packet is the jobs' own. */
INLINE bool follow_sending(struct sending sending)
{
    struct followed_cpu *cpu = this_cpu();
    const task_t *task = running_task();
    struct thread *thread;
    __u32 *client;

    if (!cpu || cpu->is_in_softirq)
        return sending.is_from_port;
    cpu->sender = task->pid;
    cpu->sender_is_server = sending.is_accepted;
    cpu->sender_answers_port = sending.is_from_port;
    if (sending.is_from_port)
        return true;
    if (cpu->user == CPU_MEMBER && (thread = find_thread(task))) {
        if (sending.is_accepted)
            note_output(thread, bpf_ktime_get_ns());
        return thread->is_engaged;
    }
    if (sending.is_to_port && cpu->user != CPU_CLIENT && (client = client_entry(task))) {
        *client = task->pid;
        become(cpu, CPU_CLIENT);
    }
    return false;
}
