/* Finds the cgroup whose I/O limit holds back most of a disk's bios, and copies its name. */
#pragma once

#include "bpf/disk/rows.h"
#include "io_limit.h"

/* The votes that the holder can have in hand, which is how long it outlasts a change. */
#define VOTES_AHEAD_MAX 16
#define CGROUPS_MAX 8192

struct lead {
    __u64 group; /* The holder's, plus 1 for writes. */
    __s64 votes; /* The bios that it held, less those that its rivals did. */
};

/* By row. */
SHARED_ARRAY(holders, struct holder);

/* The throttle's place among the policies, plus 1. It depends on the order in which they began. */
__u32 throttle_policy;

/* Returns the group's address, or 0. */
__noinline __u64 throttle_group(__u64 cgroup, __u64 throttle)
{
    for (__u32 policy = 0; !throttle_policy && policy < BLKCG_POLICIES_MAX; policy++) {
        const struct throtl_grp *group = policy_group((const struct blkcg_gq *)cgroup, policy);

        if (group && (__u64)BPF_CORE_READ(group, td) == throttle)
            throttle_policy = policy + 1;
    }
    return throttle_policy
               ? (__u64)policy_group((const struct blkcg_gq *)cgroup, throttle_policy - 1)
               : 0;
}

struct election {
    __u64 head, node; /* In the disk's list of cgroups. */
    __u64 throttle;
    __u64 cgroup, group; /* The one that holds most so far. */
    __u32 bios, is_for_writes;
    bool has_limits; /* Whether any does. */
};

INLINE void consider_group(struct election *election, __u64 cgroup, const struct throtl_grp *group,
                           bool writes)
{
    __u32 bios = group_backlog(group, writes);

    election->has_limits |= group_is_limited(group, writes);
    if (bios > election->bios) {
        election->cgroup = cgroup;
        election->group = (__u64)group;
        election->bios = bios;
        election->is_for_writes = writes;
    }
}

static long consider_next_cgroup(__u32 index, struct election *election)
{
    const struct list_head *node = (const struct list_head *)election->node;
    const struct throtl_grp *group;
    __u64 cgroup;

    election->node = (__u64)BPF_CORE_READ(node, next);
    if (!election->node || election->node == election->head)
        return 1;
    cgroup = election->node - bpf_core_field_offset(struct blkcg_gq, q_node);
    group = (const struct throtl_grp *)throttle_group(cgroup, election->throttle);
    /* No loop: the compiler would move a field that this kernel lacks ahead of the test for it. */
    consider_group(election, cgroup, group, false);
    consider_group(election, cgroup, group, true);
    return 0;
}

__noinline int hold_election(struct election *result, __u64 address)
{
    const struct request_queue *queue = (const struct request_queue *)address;
    __u64 head = address + bpf_core_field_offset(struct request_queue, blkg_list);
    struct election election = {.head = head, .node = head};

    election.throttle = (__u64)BPF_CORE_READ(queue, td);
    if (election.throttle)
        bpf_loop(CGROUPS_MAX, consider_next_cgroup, &election, 0);
    if (result)
        *result = election;
    return 0;
}

/* A global function, so that the verifier walks it once and not for each folder. */
__noinline int copy_holder_folder(__u32 row, __u64 cgroup)
{
    struct holder *holder = bpf_map_lookup_elem(&holders, &row);

    return holder && extend_trail(&holder->cgroup, (const struct cgroup *)cgroup);
}

/* The limits are copied at every vote, since they can be changed at any time. */
__noinline int describe_holder(__u32 row, __u64 at_disk, __u64 address, __u32 is_for_writes)
{
    const struct throtl_grp *group = (const struct throtl_grp *)address;
    const struct cgroup *cgroup =
        BPF_CORE_READ((const struct blkcg_gq *)at_disk, blkcg, css.cgroup);
    struct holder *holder = bpf_map_lookup_elem(&holders, &row);

    if (!holder)
        return 0;
    publish(&holder->changes);
    holder->is_for_writes = is_for_writes;
    READ_LIMIT(&holder->bytes_per_second, group, bps, is_for_writes);
    READ_LIMIT(&holder->bios_per_second, group, iops, is_for_writes);
    holder->cgroup.bytes = 0;
    for (int depth = 0; depth <= PATH_DEPTH_MAX && copy_holder_folder(row, (__u64)cgroup); depth++)
        cgroup = (const struct cgroup *)BPF_CORE_READ(cgroup, self.parent);
    publish(&holder->changes);
    return 0;
}

/* A running vote for the majority, in which each group has as many votes as it holds bios. */
INLINE bool keeps_lead(struct lead *lead, const struct election *election)
{
    __u64 candidate = election->group + election->is_for_writes;

    if (candidate != lead->group) {
        lead->votes -= election->bios;
        if (lead->votes > 0)
            return false;
        lead->group = candidate;
        lead->votes = 0;
    }
    if (lead->votes < (__s64)election->bios * VOTES_AHEAD_MAX)
        lead->votes += election->bios;
    return true;
}

INLINE void vote_for_holder(struct lead *lead, __u32 row, __u64 queue)
{
    struct election election = {0};

    hold_election(&election, queue);
    if (election.bios && keeps_lead(lead, &election))
        describe_holder(row, election.cgroup, election.group, election.is_for_writes);
}
