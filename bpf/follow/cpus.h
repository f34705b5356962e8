/*
 * Who else uses the CPUs. What matters to the jobs is how the scheduler weighs a task against one
 * of their threads, and it compares the two where their scheduling groups part: a nice of 19 means
 * nothing to a task in another cgroup or, with autogroup, another session.
 */
#pragma once

#include "bpf/follow/threads.h"

/* A tenth of a member's weight, as with a nice of 11. Heavier work takes a share that shows. */
#define YIELDING_WEIGHT (WEIGHT_UNIT / 10)
/* Real-time tasks give way to nobody. */
#define WEIGHT_MAX (64 * WEIGHT_UNIT)
/*
 * A task that runs for this long between sleeps, on average, takes whatever CPU time it is given.
 * Less would take busy servers for such rivals, and more would take batch work for a fixed load.
 */
#define RIVAL_BURST_NS 20000000
#define CLIENTS_MAX 16384

/* The ids of threads that send to the port, each at its id modulo the size. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u32[CLIENTS_MAX]);
} follow_clients SEC(".maps");

INLINE __u32 *client_entry(const task_t *task)
{
    __u32 first = 0, *ids = bpf_map_lookup_elem(&follow_clients, &first);

    return ids ? &ids[task->pid & (CLIENTS_MAX - 1)] : 0;
}

INLINE bool is_client(const task_t *task)
{
    const __u32 *entry = client_entry(task);

    return entry && *entry == (__u32)task->pid;
}

INLINE __u32 group_depth(const struct task_group *group)
{
    __u32 depth = 0;

    for (int step = 0; step < 2 * GROUP_DEPTH_MAX && group && (group = group->parent); step++)
        depth++;
    return depth;
}

/* The latest member to begin a stint stands for all of them. */
INLINE void note_standing(const task_t *task)
{
    const struct task_group *group = task_group_of(task);
    struct follow_state *state = the_follow_state();
    __u64 weight = task->se.load.weight;
    struct standing *standing;
    __u32 depth;

    if (!state)
        return;
    standing = &state->standing;
    depth = at_most(standing->depth, GROUP_DEPTH_MAX);
    if (standing->groups[depth] == address_of(group) && standing->weights[depth] == weight)
        return;
    depth = group_depth(group);
    standing->depth = at_most(depth, GROUP_DEPTH_MAX);
    for (int step = 0; step <= 2 * GROUP_DEPTH_MAX; step++, depth--) {
        __u32 at = at_most(depth, GROUP_DEPTH_MAX);

        standing->groups[at] = address_of(group);
        standing->weights[at] = weight;
        if (!depth || !group)
            break;
        weight = group_weight(group);
        group = group->parent;
    }
}

/* The depth at which the member is in this group, or -1. */
__noinline int depth_among_members(__u64 group)
{
    const struct follow_state *state = the_follow_state();

    for (__u32 depth = 0; state && depth <= GROUP_DEPTH_MAX; depth++)
        if (depth <= state->standing.depth && state->standing.groups[depth] == group)
            return (int)depth;
    return -1;
}

/*
 * Returns the weight of the task or its group over the member's, and gives the CPU the task's own
 * part of that. Before any member is known, all weigh alike.
 */
INLINE __u64 weigh(struct followed_cpu *cpu, const task_t *task)
{
    const struct follow_state *state = the_follow_state();
    const struct task_group *group = task_group_of(task);
    __u64 weight = task->se.load.weight, part = weight, own;
    int depth = -1;

    for (int step = 0; step <= GROUP_DEPTH_MAX; step++) {
        depth = depth_among_members(address_of(group));
        if (depth >= 0 || !group)
            break;
        weight = group_weight(group);
        part = at_most(weight * part / (group_load(group) + 1), weight);
        group = group->parent;
    }
    own = state && depth >= 0 ? state->standing.weights[at_most(depth, GROUP_DEPTH_MAX)] : 0;
    cpu->own_is_grouped = own && state && (__u32)depth < state->standing.depth;
    if (task->policy == SCHED_FIFO || task->policy == SCHED_RR)
        return cpu->weight = WEIGHT_MAX;
    cpu->weight = own ? at_most(part * WEIGHT_UNIT / own, WEIGHT_MAX) : WEIGHT_UNIT;
    return own ? weight * WEIGHT_UNIT / own : WEIGHT_UNIT;
}

INLINE __u8 sort_task(struct followed_cpu *cpu, const task_t *task, const struct thread *thread)
{
    cpu->task = task->pid;
    if (!task->pid)
        return CPU_IDLE;
    if (thread && thread->has_worked)
        return CPU_MEMBER;
    if (is_client(task))
        return CPU_CLIENT;
    if (weigh(cpu, task) <= YIELDING_WEIGHT)
        return CPU_YIELDING;
    return task->se.sum_exec_runtime > (task->nvcsw + 1) * RIVAL_BURST_NS ? CPU_RIVAL : CPU_OTHER;
}

/* Counts the time of the CPU's user so far. The loader does the same for a turn that goes on. */
INLINE void end_turn(struct followed_cpu *cpu, __u64 now)
{
    __u64 ns = cpu->since_ns ? elapsed(cpu->since_ns, now) : 0;

    cpu->since_ns = now;
    cpu->sums[SERVER_CPU_USE + at_most(cpu->user, CPU_USERS - 1)] += ns;
    if (cpu->user < CPU_RIVAL)
        return;
    cpu->sums[SERVER_RIVAL_WEIGHT] += ns * cpu->weight;
    cpu->sums[SERVER_OWN_GROUPED] += ns * cpu->own_is_grouped;
}

/* For a task that shows what it is in the middle of its turn. */
INLINE void become(struct followed_cpu *cpu, __u8 user)
{
    if (cpu->user == user)
        return;
    end_turn(cpu, bpf_ktime_get_ns());
    cpu->user = user;
}
