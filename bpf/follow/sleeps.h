/*
 * Whether a sleep was work or idleness, and of what sort. The system call alone misleads: a server
 * may wait for a lock in epoll_wait, and for work in futex. So the verdict rests on who ended the
 * sleep, and on whether the thread had a request open.
 */
#pragma once

#include "bpf/follow/cpus.h"

/* So that another lock can take over, as after the server has been restarted. */
#define LEAD_MAX_NS 1000000000ULL

INLINE __u32 sleep_activity(const struct thread *thread)
{
    __u8 by = thread->wake.by;

    if (thread->waits_on_io && thread->call != CALL_POLL)
        return ON_DISK;
    if (thread->call == CALL_SYNC || (thread->is_uninterruptible && by == BY_KERNEL))
        return ON_DISK;
    if (by == BY_TIMER)
        return ON_TIMER;
    if (by == BY_READER || by == BY_PEER)
        return ON_LOCK;
    if (by == BY_HELPER || by == BY_BYSTANDER)
        return ON_HELPER;
    if (by == BY_KERNEL || by == BY_UNKNOWN)
        return thread->waits_on_io ? ON_DISK : ON_UNKNOWN;
    return ON_NETWORK;
}

INLINE bool port_was_busy_since(__u64 ns)
{
    const struct follow_state *state = the_follow_state();

    return state && state->busy_since_ns <= ns;
}

/*
 * A worker that takes its next job from a backlog is woken by nobody, and so has no token. Its
 * sleeps count for now if requests were open throughout. Its next answer confirms them.
 */
INLINE bool worked_without_token(const struct thread *thread, __u32 activity)
{
    bool is_worker = thread->role == ROLE_ANSWERS;

    if (thread->call == CALL_ACCEPT || !port_was_busy_since(thread->since_ns))
        return false;
    if (activity == ON_LOCK || activity == ON_HELPER)
        return is_worker && thread->call != CALL_POLL &&
               (thread->wake.by == BY_PEER || thread->is_mid_job);
    if (thread->role & ROLE_READS)
        return thread->call != CALL_POLL && thread->call != CALL_FUTEX;
    /* A helper that only sleeps and sleeps has gone back to its own rounds. */
    return is_worker || (thread->call != CALL_POLL && (thread->has_output || thread->grace));
}

INLINE bool slept_at_work(const struct thread *thread, __u32 activity, bool has_request)
{
    if (jobs_are_processes())
        return true;
    if (!thread->is_engaged || thread->wake.by == BY_CALLER)
        return false;
    if (activity == ON_DISK)
        return true;
    if (thread->wake.by == BY_CLIENT)
        return has_request && thread->token.socket == thread->wake.token.socket;
    if (!has_request)
        return worked_without_token(thread, activity);
    return thread->role || (activity != ON_LOCK && activity != ON_HELPER);
}

/* A briefer wait for another lock, such as the runtime's own, is part of the first one's hold. */
INLINE void note_grant(struct thread *thread, __u64 slept_ns, __u64 woken_ns)
{
    if (thread->granted_ns && !is_same_futex(thread->futex, thread->granted_futex) &&
        slept_ns < thread->granted_wait_ns)
        return;
    thread->granted_ns = woken_ns;
    thread->granted_running_ns = thread->sums[THREAD_BUSY + RUNNING];
    thread->granted_futex = thread->futex;
    thread->granted_wait_ns = slept_ns;
}

/* Boyer and Moore's vote for a majority, by time. A vote that a race loses changes little. */
INLINE void vote_for_futex(struct follow_state *state, __u64 futex, __u64 slept_ns)
{
    if (is_same_futex(futex, state->main_futex)) {
        state->main_lead_ns = at_most(state->main_lead_ns + slept_ns, LEAD_MAX_NS);
    } else if (slept_ns > state->main_lead_ns) {
        state->main_futex = futex;
        state->main_lead_ns = slept_ns - state->main_lead_ns;
    } else {
        state->main_lead_ns -= slept_ns;
    }
}

INLINE void note_lock_wait(struct thread *thread, __u64 slept_ns, __u64 woken_ns)
{
    struct follow_state *state = the_follow_state();
    __u64 timed_ns = thread->futex_timed_ns;

    /* Timeouts on the way to a lock, as at Python's GIL, were part of the wait for it. */
    if (timed_ns && timed_ns <= thread->pending[ON_TIMER]) {
        thread->pending[ON_TIMER] -= timed_ns;
        thread->pending[ON_LOCK] += timed_ns;
    }
    thread->futex_timed_ns = 0;
    note_grant(thread, slept_ns, woken_ns);
    thread->sums[THREAD_LOCK_WAITS]++;
    if (!state)
        return;
    __sync_fetch_and_add(&state->lock_levels[at_most(thread->level, LOCK_LEVELS - 1)], slept_ns);
    vote_for_futex(state, thread->futex, slept_ns);
}

INLINE void add_sleep(struct thread *thread, __u32 activity, __u64 slept_ns, __u64 woken_ns)
{
    activity = at_most(activity, SLEEPS - 1);
    if (!thread->has_slept)
        thread->first_sleep = activity;
    thread->has_slept = true;
    if (thread->call == CALL_POLL && !jobs_are_processes())
        thread->pending_polls[activity] += slept_ns;
    else
        add_activity(thread, activity, slept_ns);
    thread->is_mid_job |= thread->call != CALL_FUTEX;
    if (activity == ON_TIMER || activity == ON_NETWORK)
        thread->sums[THREAD_SLEEP_SQUARES] += squared(slept_ns);
    if (activity == ON_TIMER) {
        thread->grace -= thread->grace && !thread->has_output;
        thread->has_output = false;
        thread->futex_timed_ns += thread->call == CALL_FUTEX ? slept_ns : 0;
    }
    if (activity == ON_LOCK)
        note_lock_wait(thread, slept_ns, woken_ns);
}

INLINE void end_stint(struct thread *thread)
{
    __u64 answers = thread->stint_answers;

    end_burst(thread);
    if (answers) {
        thread->sums[THREAD_STINTS]++;
        thread->sums[THREAD_STINT_ANSWERS] += answers;
        thread->sums[THREAD_STINT_ANSWER_SQUARES] += answers * answers;
        thread->sums[THREAD_STINT_RUNNING] += thread->stint_ns;
        thread->sums[THREAD_STINT_PRODUCTS] += answers * thread->stint_ns;
    }
    thread->stint_answers = 0;
    thread->stint_ns = 0;
}

/* After an idle sleep. Whoever ended it decides whether what follows is the jobs' work. */
INLINE void begin_stint(struct thread *thread, bool has_request)
{
    __u8 by = thread->wake.by;
    bool is_handed_work = by == BY_CALLER || by == BY_READER || by == BY_PEER || by == BY_HELPER;

    thread->sums[THREAD_PARKS] += has_request && thread->has_read;
    end_stint(thread);
    drop_pending(thread);
    thread->token = is_handed_work ? thread->wake.token : (struct token){0};
    thread->has_read = false;
    thread->is_fresh = thread->has_output = true;
    thread->granted_ns = 0;
    if (is_handed_work || by == BY_CLIENT || by == BY_CALLEE)
        engage(thread);
    else
        thread->is_engaged = thread->role && requests_open();
}

/* Accounts for the sleep that ended at `woken_ns`. */
__noinline int end_sleep(struct thread *thread, __u64 woken_ns)
{
    if (!thread)
        return 0;

    __u32 activity = sleep_activity(thread);
    bool has_request = thread->token.asked_ns && open_request(&thread->token);

    if (slept_at_work(thread, activity, has_request))
        add_sleep(thread, activity, woken_ns - thread->since_ns, woken_ns);
    else
        begin_stint(thread, has_request);
    thread->woken_ns = woken_ns;
    if (thread->wake.by == BY_CLIENT)
        return 0;
    thread->resumed_ns = woken_ns;
    if (activity != ON_LOCK && activity != ON_UNKNOWN)
        thread->last_cause = activity;
    return 0;
}

/* A reader's time is its request's, even if another thread answers before this one wakes. */
__noinline int settle_before_sleep(struct thread *thread, __u64 now)
{
    struct request_marks *marks = thread && thread->has_read ? open_request(&thread->token) : 0;
    __u64 room;

    if (!thread || !marks)
        return 0;
    room = unaccounted(marks, thread->token.asked_ns, now);
    marks->accounted_ns += room - spend_cpu_time(thread, room);
    return 0;
}

INLINE void begin_sleep(struct thread *thread, const task_t *task, __u64 now)
{
    struct syscall call = task_syscall(task);

    thread->state = THREAD_ASLEEP;
    thread->waits_on_io = task_waits_on_io(task);
    thread->is_uninterruptible = task->__state & TASK_UNINTERRUPTIBLE;
    note_place(thread, call);
    note_identity(thread, task);
    if (!is_same_futex(call.argument, thread->futex))
        thread->futex_timed_ns = 0;
    thread->futex = call.argument;
    if (!thread->token.asked_ns && thread->role != ROLE_ANSWERS)
        return;
    thread->level = at_most(requests_open(), LOCK_LEVELS - 1);
    settle_before_sleep(thread, now);
}
