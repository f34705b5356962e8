/*
 * The CPU probe, with one station for each CPU. A job is a task from becoming runnable there to
 * sleeping, exiting or moving away. Tasks are known by their address, which exec does not change as
 * it can their id.
 *
 * All tracepoints of one task fire under the lock of its run queue, so they never overlap and may
 * update its slot with plain stores. Only adoption and the sweep run without that lock. Each event
 * checks the slot against what the task itself shows, and heals any difference.
 */
#include "bpf/cpu/slot.h"

#include "bpf/cpu/owners.h"
#include "bpf/cpu/softirqs.h"
#include "bpf/cpu/yielding.h"

/*
 * A tick of the throttle clock is 1,024 ns. Finer ticks would wrap the slot's 32 bits sooner than
 * after 73 minutes of throttling in one wait, and coarser ones would hide short throttling.
 */
#define TICK_SHIFT 10

/* A job that was found already present is counted but not timed, as its start is unknown. */
enum arrival {
    SEEN_ARRIVING,
    FOUND_WAITING,
    FOUND_RUNNING,
};

/* The rare paths are global functions, which keeps them out of the way of the common one. */
__noinline int note_lost_event(__u32 cpu)
{
    struct visit visit;

    if (visit_cpu(&visit, cpu))
        count_total(visit.row, TOTAL_LOST_EVENTS, 1);
    return 0;
}

__noinline int note_lost_departure(__u32 cpu, __u32 owner, __u64 arrived_ns)
{
    struct visit visit;

    if (visit_cpu(&visit, cpu))
        count_owned_repair(visit.row, owner, arrived_ns, bpf_ktime_get_ns());
    return 0;
}

INLINE __u32 owner_in(const struct slot *slot)
{
    return counts_owners() ? slot->owner : ID_OTHER;
}

INLINE void close_lost_job(struct slot_ref *ref)
{
    __u64 arrived_ns = ref->slot->arrived_ns;
    __u32 cpu = ref->slot->marks.cpu, owner = owner_in(ref->slot);

    if (slot_release(ref))
        note_lost_departure(cpu, owner, arrived_ns);
}

/*
 * Whether the task is a job of this CPU already. A job that it left behind unseen is closed.
 * `new_sleeps` is how many voluntary switches this very event may have added.
 */
INLINE bool find_job(struct slot_ref *ref, const struct visit *visit, __u8 new_sleeps)
{
    union marks marks;

    if (!slot_find(ref, address_of(visit->task)) || !(ref->state & SLOT_PRESENT))
        return false;
    marks.all = ref->slot->marks.all;
    if (marks.cpu == visit->cpu_number && (__u8)(visit->task->nvcsw - marks.sleeps) <= new_sleeps)
        return true;
    close_lost_job(ref);
    return false;
}

INLINE __u32 throttle_ticks(const struct task_struct *task)
{
    return task_throttled_ns(task) >> TICK_SHIFT;
}

INLINE void arrive(struct slot_ref *ref, const struct visit *visit, enum arrival how)
{
    union marks marks = {.all = 0};
    struct event event;

    if (!slot_claim(ref, address_of(visit->task))) {
        note_lost_event(visit->cpu_number);
        return;
    }
    if (event_begin(&event, visit->row, ARRIVAL)) {
        marks.cpu = visit->cpu_number;
        marks.level = at_most(event.level, KERNEL_LEVELS);
        marks.sleeps = visit->task->nvcsw;
        marks.is_waiting = how != FOUND_RUNNING;
        marks.is_timed = how == SEEN_ARRIVING;
        ref->slot->marks.all = marks.all;
        ref->slot->arrived_ns = visit->now;
        ref->slot->waited_ns = how == FOUND_RUNNING ? 0 : -visit->now;
        ref->slot->throttle_mark = throttle_ticks(visit->task);
        if (counts_owners())
            owner_arrives(ref->slot, visit, &event);
        event_commit(&event, visit->now);
    }
    slot_publish(ref);
}

/* For a task whose wakeup was missed. */
INLINE void arrive_late(struct slot_ref *ref, const struct visit *visit, enum arrival how)
{
    note_lost_event(visit->cpu_number);
    arrive(ref, visit, how);
}

INLINE void begin_wait(struct slot *slot, const struct visit *visit)
{
    slot->marks.sleeps = visit->task->nvcsw;
    slot->marks.is_waiting = true;
    slot->waited_ns -= visit->now;
    slot->throttle_mark = throttle_ticks(visit->task);
    if (counts_owners())
        slot->wait_began_ns = visit->now;
}

/*
 * Throttling has no tracepoint, but the cgroup's clock tells how much of a wait it was. A task that
 * changed cgroups meanwhile reads another clock, so a reading above twice the time waited is
 * discarded. A smaller excess is only capped.
 */
INLINE void end_wait(struct slot *slot, const struct visit *visit)
{
    __u64 throttled_ns = (__u64)(throttle_ticks(visit->task) - slot->throttle_mark) << TICK_SHIFT;

    slot->marks.is_waiting = false;
    slot->waited_ns += visit->now;
    if ((__s64)slot->waited_ns < 0)
        slot->waited_ns = 0;
    if (throttled_ns && throttled_ns / 2 <= slot->waited_ns)
        count_total(visit->row, CPU_THROTTLED_NS, at_most(throttled_ns, slot->waited_ns));
    if (counts_owners())
        blame_cpu_wait(slot, visit, throttled_ns);
}

/* A job whose switch was missed keeps its place in the queue, but its times mean nothing. */
INLINE void expect_waiting(struct slot *slot, const struct visit *visit, bool is_waiting)
{
    if (slot->marks.is_waiting == is_waiting)
        return;
    slot->marks.is_timed = false;
    slot->waited_ns = is_waiting ? -visit->now : 0;
    slot->throttle_mark = throttle_ticks(visit->task);
    if (counts_owners())
        slot->wait_began_ns = visit->now;
    note_lost_event(visit->cpu_number);
}

INLINE void depart(struct slot_ref *ref, const struct visit *visit, bool is_served)
{
    __u64 residence_ns = elapsed(ref->slot->arrived_ns, visit->now);
    __u64 waited_ns = at_most(ref->slot->waited_ns, residence_ns);
    union marks marks = {.all = ref->slot->marks.all};
    __u32 owner = owner_in(ref->slot);
    struct event event;

    if (!slot_release(ref) || !event_begin(&event, visit->row, DEPARTURE))
        return;
    if (marks.is_timed)
        event_time_job(&event, marks.level, residence_ns, waited_ns);
    if (!is_served)
        event_add(&event, TOTAL_LEFT_UNSERVED, 1);
    if (counts_owners())
        cell_leave(cell_at(visit->row->index, owner), &event, visit->now, CELL_COMPLETION);
    event_commit(&event, visit->now);
}

INLINE void switch_out(const struct visit *visit)
{
    bool stays = task_is_runnable(visit->task);
    struct slot_ref ref;

    if (!find_job(&ref, visit, 1)) {
        note_lost_event(visit->cpu_number);
        if (stays)
            arrive(&ref, visit, FOUND_WAITING);
        return;
    }
    expect_waiting(ref.slot, visit, false);
    if (stays)
        begin_wait(ref.slot, visit);
    else
        depart(&ref, visit, true);
}

/* Returns the id of the task's owner. */
INLINE __u32 switch_in(const struct visit *visit)
{
    struct slot_ref ref;

    if (!find_job(&ref, visit, 0)) {
        arrive_late(&ref, visit, FOUND_RUNNING);
        return ref.slot ? owner_in(ref.slot) : ID_OTHER;
    }
    expect_waiting(ref.slot, visit, true);
    if (counts_owners())
        refresh_owner(ref.slot, visit);
    end_wait(ref.slot, visit);
    return owner_in(ref.slot);
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct *prev, struct task_struct *next)
{
    bool goes_idle = next->pid == 0;
    __u32 holder = ID_IDLE;
    struct visit visit;
    __u64 stopwatch;

    if (event_dropped_on_purpose() || !visit_cpu(&visit, current_cpu()))
        return 0;
    visit.now = bpf_ktime_get_ns();
    stopwatch = visit.cpu->stopwatch;
    if ((stopwatch & STOPWATCH_GOING) == goes_idle)
        visit.cpu->stopwatch = stopwatch_toggled(stopwatch, visit.now);
    pass_cpu(&visit, prev, next);
    visit.task = prev;
    if (prev->pid)
        switch_out(&visit);
    visit.task = next;
    if (!goes_idle)
        holder = switch_in(&visit);
    if (counts_owners())
        begin_turn(visit.row->index, holder, visit.now);
    return 0;
}

/* This also fires for a task that was about to sleep and is still queued. */
SEC("tp_btf/sched_wakeup")
int BPF_PROG(on_wakeup, struct task_struct *task)
{
    struct visit visit = {.task = task};
    struct slot_ref ref;

    if (event_dropped_on_purpose() || !visit_cpu(&visit, task_cpu(task)) || !task->pid ||
        find_job(&ref, &visit, 0))
        return 0;
    visit.now = bpf_ktime_get_ns();
    arrive(&ref, &visit, SEEN_ARRIVING);
    return 0;
}

SEC("tp_btf/sched_wakeup_new")
int BPF_PROG(on_first_wakeup, struct task_struct *task)
{
    struct visit visit = {.task = task};
    struct slot_ref ref;

    if (event_dropped_on_purpose())
        return 0;
    if (slot_find(&ref, address_of(task))) {
        close_lost_job(&ref);
        /* What the slot remembers is of a task that had this address before. */
        if (counts_owners())
            ref.slot->owned_task = 0;
    }
    if (!visit_cpu(&visit, task_cpu(task)))
        return 0;
    visit.now = bpf_ktime_get_ns();
    arrive(&ref, &visit, SEEN_ARRIVING);
    return 0;
}

/* This also fires for sleepers, which arrive at their wakeup, and for moves to the same CPU. */
SEC("tp_btf/sched_migrate_task")
int BPF_PROG(on_migration, struct task_struct *task, int destination)
{
    struct visit visit = {.task = task};
    __u32 source = task_cpu(task);
    struct slot_ref ref;

    if (event_dropped_on_purpose() || source == (__u32)destination || !task_is_runnable(task))
        return 0;
    visit.now = bpf_ktime_get_ns();
    if (!visit_cpu(&visit, source)) {
        if (slot_find(&ref, address_of(task)))
            close_lost_job(&ref);
    } else if (find_job(&ref, &visit, 0)) {
        expect_waiting(ref.slot, &visit, true);
        end_wait(ref.slot, &visit);
        depart(&ref, &visit, false);
    } else {
        note_lost_event(source);
    }
    if (visit_cpu(&visit, destination))
        arrive(&ref, &visit, SEEN_ARRIVING);
    return 0;
}

/*
 * Runs once after attaching, to count the tasks that are already runnable. It holds no lock and may
 * adopt a task that is just leaving, so the loader follows it with a sweep.
 */
SEC("iter/task")
int adopt(struct bpf_iter__task *context)
{
    struct task_struct *task = context->task;
    struct visit visit = {.task = task};
    struct slot_ref ref;

    if (!task || !task_is_runnable(task) || !visit_cpu(&visit, task_cpu(task)))
        return 0;
    visit.now = bpf_ktime_get_ns();
    if (task_is_running(task)) {
        /* Only if no switch has touched the stopwatch yet. */
        __sync_val_compare_and_swap(&visit.cpu->stopwatch, 0, stopwatch_toggled(0, visit.now));
        adopt_running_task(&visit);
    }
    if (!slot_find(&ref, address_of(task)))
        arrive(&ref, &visit, task_is_running(task) ? FOUND_RUNNING : FOUND_WAITING);
    if (counts_owners() && task_is_running(task) && ref.slot)
        adopt_turn(visit.row->index, ref.slot->owner, visit.now);
    return 0;
}

INLINE void sweep_job(struct slot_ref *ref)
{
    if (!task_may_be_on((void *)slot_address(ref->state), ref->slot->marks.cpu))
        close_lost_job(ref);
}
