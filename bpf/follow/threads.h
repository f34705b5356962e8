/*
 * The table of followed threads, and each one's clock. A thread gets a record when it reads or
 * answers a request, or when a thread that is at work wakes or starts it. So do the sleeping
 * threads of the same program, which may be a pool's idle workers. The loader deletes the dead.
 */
#pragma once

#include "bpf/common/stations.h"
#include "bpf/follow/maps.h"
#include "thread.h"

#include <bpf/bpf_tracing.h>

/* The includer defines these three. */
/* Whether the jobs are processes. All of their time is then at work. */
INLINE bool jobs_are_processes(void);
/* NULL once the request has been answered. */
INLINE struct request_marks *open_request(const struct token *token);
INLINE __u32 requests_open(void);

const volatile struct follow_settings follow_settings SEC(".rodata.follow") = {0};

/* By thread id. Preallocated, because it is added to under the scheduler's locks. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct thread);
} follow_threads SEC(".maps");

/* From a family to its tier. Servers may be restarted for ever, so the old give way. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 256);
    __type(key, __u32);
    __type(value, __u64[2]);
} follow_families SEC(".maps");

/* A record is too large for the stack, so a new one is copied from here. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct thread);
} follow_blank SEC(".maps");

SHARED_ARRAY(follow_cpus, struct followed_cpu);
SHARED_ARRAY(follow_state, struct follow_state);

/* Without --jobs, or with --whole-machine, the verifier removes all that this guards. */
INLINE bool is_following(void)
{
    return follow_settings.is_on;
}

INLINE struct followed_cpu *this_cpu(void)
{
    __u32 cpu = current_cpu();

    return bpf_map_lookup_elem(&follow_cpus, &cpu);
}

INLINE struct follow_state *the_follow_state(void)
{
    __u32 first = 0;

    return bpf_map_lookup_elem(&follow_state, &first);
}

INLINE const task_t *running_task(void)
{
    return (const task_t *)bpf_get_current_task_btf();
}

INLINE struct thread *find_thread(const task_t *task)
{
    __u32 id = task->pid;
    struct thread *thread = id ? bpf_map_lookup_elem(&follow_threads, &id) : 0;

    return thread && thread->state != THREAD_DEAD ? thread : 0;
}

INLINE __u64 *family_entry(__u64 family)
{
    __u32 index = family * 0x9e3779b97f4a7c15ULL >> 56;

    return bpf_map_lookup_elem(&follow_families, &index);
}

INLINE void note_family(__u64 family, __u8 tier)
{
    struct follow_state *state = the_follow_state();
    __u64 *entry = family_entry(family);

    if (!state || !entry || entry[0] == family)
        return;
    entry[0] = family;
    entry[1] = tier;
    __sync_fetch_and_add(&state->families, 1);
}

INLINE __u8 sort_of_call(__u64 number)
{
    return number < SYSCALLS_MAX ? follow_settings.syscalls[at_most(number, SYSCALLS_MAX - 1)]
                                 : CALL_OTHER;
}

/* Stacks start at the same offset in their pages, so threads at one place agree in these bits. */
INLINE void note_place(struct thread *thread, struct syscall call)
{
    thread->call = sort_of_call(call.number);
    thread->place = call.number << 12 | (call.stack & 0xfff);
}

/* Threads rename themselves after they start, and exec changes the family. */
INLINE void note_identity(struct thread *thread, const task_t *task)
{
    const __u64 *name = (const __u64 *)&task->comm;
    const __u64 *program = (const __u64 *)&task->group_leader->comm;
    __u64 family = task_family(task);

    thread->name_words[0] = name[0];
    thread->name_words[1] = name[1];
    thread->has_own_name = name[0] != program[0] || name[1] != program[1];
    if (!family || family == thread->family)
        return;
    thread->family = family;
    thread->is_founder = thread->is_leader && task_family(task->real_parent) != family;
}

INLINE __u32 throttle_clock(const task_t *task)
{
    return task_throttled_ns((const struct task_struct *)task) >> SQUARE_TICK_SHIFT;
}

/* NULL if there is no room. It replaces a dead thread that had the same id. */
INLINE struct thread *add_thread(const task_t *task, __u8 tier, __u8 state, __u64 now)
{
    __u32 first = 0, id = task->pid;
    const struct thread *blank = bpf_map_lookup_elem(&follow_blank, &first);
    struct followed_cpu *cpu = this_cpu();
    struct thread *thread;

    if (!blank || !cpu || !id)
        return 0;
    if (bpf_map_update_elem(&follow_threads, &id, blank, BPF_ANY) ||
        !(thread = bpf_map_lookup_elem(&follow_threads, &id))) {
        cpu->sums[SERVER_THREADS_REFUSED]++;
        return 0;
    }
    thread->since_ns = now;
    thread->state = state;
    thread->tier = tier;
    thread->last_cause = ON_UNKNOWN;
    thread->born_ns = task->start_time;
    thread->process = task->tgid;
    thread->is_leader = task->pid == task->tgid;
    thread->throttle_mark = throttle_clock(task);
    note_identity(thread, task);
    return thread;
}

/* The two words of a condition variable, and little else, lie within 8 bytes. */
INLINE bool is_same_futex(__u64 one, __u64 other)
{
    return one - other + 8 <= 16;
}

INLINE void engage(struct thread *thread)
{
    thread->is_engaged = thread->has_worked = true;
}

INLINE __u64 squared(__u64 ns)
{
    __u64 ticks = at_most(ns >> SQUARE_TICK_SHIFT, 0xffffffff);

    return ticks * ticks;
}

INLINE void add_activity(struct thread *thread, __u32 activity, __u64 ns)
{
    activity = at_most(activity, ACTIVITIES - 1);
    thread->sums[THREAD_BUSY + activity] += ns;
    thread->pending[activity] += ns;
}

/* Brings a running thread's sums up to now. */
INLINE void advance(struct thread *thread, __u64 now)
{
    __u64 ran_ns = thread->state == THREAD_RUNNING ? elapsed(thread->since_ns, now) : 0;

    thread->since_ns = now;
    thread->state = THREAD_RUNNING;
    if (!thread->is_engaged)
        return;
    add_activity(thread, RUNNING, ran_ns);
    thread->burst_ns += ran_ns;
    thread->stint_ns += ran_ns;
}

INLINE void end_burst(struct thread *thread)
{
    thread->sums[THREAD_BURST_SQUARES] += squared(thread->burst_ns);
    thread->burst_ns = 0;
}

INLINE void drop_pending_polls(struct thread *thread)
{
    for (int sleep = 0; sleep < SLEEPS; sleep++)
        thread->pending_polls[sleep] = 0;
}

INLINE void drop_pending_sleeps(struct thread *thread)
{
    if (!thread->has_slept)
        return;
    drop_pending_polls(thread);
    for (int sleep = 0; sleep < SLEEPS; sleep++)
        thread->pending[sleep] = 0;
    thread->has_slept = thread->is_mid_job = false;
    thread->futex_timed_ns = 0;
}

INLINE void drop_pending(struct thread *thread)
{
    drop_pending_sleeps(thread);
    thread->pending[RUNNING] = thread->pending[THROTTLED] = thread->pending[RUNNABLE] = 0;
}

/* Moves as much of `*pending` as `*room` allows into the time that requests spent. */
INLINE __u64 spend(struct thread *thread, int activity, __u64 *pending, __u64 *room)
{
    __u64 ns = *pending < *room ? *pending : *room;

    thread->sums[THREAD_SPENT + activity] += ns;
    *room -= ns;
    *pending = 0;
    return ns;
}

/* Gives a request the thread's pending time on CPUs, up to `room`. Returns the room left. */
__noinline __u64 spend_cpu_time(struct thread *thread, __u64 room)
{
    if (!thread)
        return room;
    spend(thread, RUNNING, &thread->pending[RUNNING], &room);
    spend(thread, THROTTLED, &thread->pending[THROTTLED], &room);
    spend(thread, RUNNABLE, &thread->pending[RUNNABLE], &room);
    return room;
}

/* Time beyond the request's age was before it, so the oldest sleep was idle that long. */
INLINE void trim_oldest_sleep(struct thread *thread, __u64 room)
{
    __u32 oldest = at_most(thread->first_sleep, SLEEPS - 1);
    __u64 slept = 0, excess;

    for (int sleep = 0; sleep < SLEEPS; sleep++)
        slept += thread->pending[sleep] + thread->pending_polls[sleep];
    excess = elapsed(room, slept);
    if (thread->pending_polls[oldest])
        thread->pending_polls[oldest] = elapsed(excess, thread->pending_polls[oldest]);
    else
        thread->pending[oldest] = elapsed(excess, thread->pending[oldest]);
}

__noinline __u64 spend_sleep(struct thread *thread, __u32 sleep, __u64 room)
{
    if (!thread)
        return room;
    sleep = at_most(sleep, SLEEPS - 1);
    spend(thread, sleep, &thread->pending[sleep], &room);
    thread->sums[THREAD_POLLED + sleep] +=
        spend(thread, sleep, &thread->pending_polls[sleep], &room);
    return room;
}

/* The same for all that is pending. */
__noinline __u64 spend_pending(struct thread *thread, __u64 room)
{
    room = spend_cpu_time(thread, room);
    if (!thread || !thread->has_slept)
        return room;
    trim_oldest_sleep(thread, room);
    for (__u32 sleep = 0; sleep < SLEEPS; sleep++)
        room = spend_sleep(thread, sleep, room);
    drop_pending_sleeps(thread);
    return room;
}

/* The part of an open request's time so far that nothing explains yet. */
INLINE __u64 unaccounted(const struct request_marks *marks, __u64 asked_ns, __u64 now)
{
    return elapsed(asked_ns + marks->accounted_ns, now);
}
