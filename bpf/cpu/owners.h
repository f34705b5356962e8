/*
 * Whose a task is, and whose turn it is on a CPU. A slot keeps its task's owner across sleeps until
 * the next drain, since no id is freed sooner. A task can stay runnable while it moves to another
 * cgroup or starts another program, so those two events hand its job over at once.
 */
#pragma once

#include <bpf/bpf_tracing.h>

#include "bpf/common/blame.h"
#include "bpf/cpu/slot.h"

/* The longest period that a quota can have. */
#define QUOTA_PERIOD_MAX_NS 1000000000ULL
/* Threads past these follow their process to its new owner at their first turn after a drain. */
#define THREADS_MOVED_MAX 512

INLINE __u32 drains_so_far(void)
{
    const struct owner_state *state = the_owner_state();

    return state ? state->drains : 0;
}

/* For a slot that is claimed, between the beginning and the commit of its arrival. */
INLINE void owner_arrives(struct slot *slot, const struct visit *visit, const struct event *event)
{
    __u64 address = address_of(visit->task);
    __u32 drains = drains_so_far();

    if (slot->owned_task != address || slot->owner_drains != drains) {
        slot->owner = task_owner((const struct task_struct___owned *)visit->task);
        slot->owned_task = address;
        slot->owner_drains = drains;
    }
    slot->wait_began_ns = visit->now;
    cell_enter(cell_at(visit->row->index, slot->owner), event, visit->now);
}

/* Plain stores will do, under the run queue's lock. */
INLINE void begin_turn(__u32 row, __u32 owner, __u64 now)
{
    struct turns *station = turns_at(row);
    struct cell *cell;
    __u64 last;
    __s64 held;

    if (!station || TURN_OWNER(last = station->holder) == owner)
        return;
    station->holder = TURN(to_ticks(now), owner);
    station->past[station->count++ % TURNS_KEPT] = TURN(to_ticks(now), TURN_OWNER(last));
    held = TURN_AGE(last, to_ticks(now));
    if (TURN_OWNER(last) != ID_IDLE && held > 0 && (cell = cell_at(row, TURN_OWNER(last))))
        cell->held_ticks += held;
}

/* Only if no switch has begun a turn yet. */
INLINE void adopt_turn(__u32 row, __u32 owner, __u64 now)
{
    struct turns *station = turns_at(row);

    if (station)
        __sync_val_compare_and_swap(&station->holder, 0, TURN(to_ticks(now), owner));
}

/*
 * `throttled_ns` is how far the cgroup's throttle clock moved. For a task that woke while its
 * cgroup was throttled that is more than its wait, by under a period. More still is another
 * cgroup's clock.
 */
INLINE void blame_cpu_wait(const struct slot *slot, const struct visit *visit, __u64 throttled_ns)
{
    __u64 waited_ns = elapsed(slot->wait_began_ns, visit->now);
    struct wait wait = {.end = to_ticks(visit->now),
                        .length = to_ticks(visit->now) - to_ticks(visit->now - waited_ns),
                        .row = visit->row->index,
                        .owner = slot->owner};
    const struct turns *station = turns_at(wait.row);
    struct cell *cell = cell_at(wait.row, wait.owner);

    if (!station || !cell)
        return;
    if (throttled_ns <= waited_ns + QUOTA_PERIOD_MAX_NS)
        wait.throttled = at_most(to_ticks(throttled_ns), wait.length);
    wait.holder = TURN_OWNER(station->holder);
    blame_wait(&wait, cell, station);
}

/*
 * Gives a task another owner from now on. This may run without the task's lock. An event of the
 * task in that instant finds its slot suspended, and counts as lost.
 */
__noinline int hand_over(__u64 task, __u32 owner)
{
    struct slot_ref ref;
    struct visit visit;
    struct event event;

    if (!counts_owners() || !slot_find(&ref, task))
        return 0;
    if (!(ref.state & SLOT_PRESENT))
        ref.slot->owned_task = 0;
    if (ref.slot->owner == owner || !slot_suspend(&ref))
        return 0;
    if (visit_cpu(&visit, ref.slot->marks.cpu) && event_begin(&event, visit.row, TALLY)) {
        visit.now = bpf_ktime_get_ns();
        cell_leave(cell_at(visit.row->index, ref.slot->owner), &event, visit.now, 0);
        cell_enter(cell_at(visit.row->index, owner), &event, visit.now);
        ref.slot->owner = owner;
        if (!ref.slot->marks.is_waiting)
            begin_turn(visit.row->index, owner, visit.now);
        event_commit(&event, 0);
    }
    slot_publish(&ref);
    return 0;
}

/* Before a task's turn: catches a change that was missed, and leaves `other` once there is room. */
INLINE void refresh_owner(struct slot *slot, const struct visit *visit)
{
    __u32 drains = drains_so_far();

    if (slot->owner_drains == drains)
        return;
    slot->owner_drains = drains;
    hand_over(address_of(visit->task), task_owner((const struct task_struct___owned *)visit->task));
}

/* Under cgroup v1 the threads of one process can be in different cgroups. */
__noinline int hand_over_thread(__u64 thread, __u64 cgroups, __u32 owner)
{
    if (counts_owners() &&
        (__u64)BPF_CORE_READ((const struct task_struct___owned *)thread, cgroups) == cgroups)
        hand_over(thread, owner);
    return 0;
}

INLINE void hand_over_threads(const struct task_struct___owned *task, __u32 owner)
{
    __u64 node_offset = bpf_core_field_offset(struct task_struct___owned, thread_node);
    __u64 head =
        address_of(task->signal) + bpf_core_field_offset(struct signal_struct, thread_head);
    __u64 node = head, cgroups = address_of(task->cgroups);

    for (int count = 0; count < THREADS_MOVED_MAX; count++) {
        node = (__u64)BPF_CORE_READ((const struct list_head *)node, next);
        if (!node || node == head)
            break;
        hand_over_thread(node - node_offset, cgroups, owner);
    }
}

SEC("tp_btf/cgroup_attach_task")
int BPF_PROG(on_cgroup_change, void *cgroup, const char *path,
             const struct task_struct___owned *task)
{
    hand_over_threads(task, task_owner(task));
    return 0;
}

/* exec passes here too. The task still has its old name. */
SEC("tp_btf/task_rename")
int BPF_PROG(on_rename, const struct task_struct___owned *task, const char *name)
{
    struct owner_key key = {0};

    if (address_of(task) == address_of(task->group_leader) &&
        bpf_probe_read_kernel_str(key.program, sizeof(key.program), name) > 0)
        hand_over_threads(task, find_task_owner(&key, task));
    return 0;
}
