/* The queues in which bios wait for a cgroup's I/O limit. All pointers here are bare addresses. */
#pragma once

#include "block.h"

#define BLKCG_POLICIES_MAX 6

/* Arrays of two are for reads and writes. */
struct throtl_service_queue {
    unsigned int nr_queued[2];
    unsigned int nr_queued_bps[2], nr_queued_iops[2]; /* In its place from 6.16. */
} KERNEL_TYPE;

struct throtl_data {
    struct request_queue *queue;
    unsigned int nr_queued[2]; /* In all of the disk's groups. */
} KERNEL_TYPE;

struct throtl_grp {
    struct throtl_data *td;
    struct throtl_service_queue service_queue;
    bool has_rules[2];
    bool has_rules_bps[2], has_rules_iops[2]; /* In its place from 6.1. */
    __u64 bps[2];
    unsigned int iops[2];
} KERNEL_TYPE;

#define EITHER(object, pair, writes)                                                               \
    ((writes) ? BPF_CORE_READ(object, pair[1]) : BPF_CORE_READ(object, pair[0]))

BLOCK_ACCESSOR bool kernel_throttles(void)
{
    return bpf_core_field_exists(((struct request_queue *)0)->td);
}

/* The cgroup's state under one of the policies, which need not be the throttle. */
BLOCK_ACCESSOR const struct throtl_grp *policy_group(const struct blkcg_gq *cgroup, __u32 policy)
{
    const char *all = (const char *)cgroup + bpf_core_field_offset(struct blkcg_gq, pd);
    const struct throtl_grp *group = 0;

    bpf_probe_read_kernel(&group, sizeof(void *), all + policy * sizeof(void *));
    return group;
}

/* Whether it or a group above it has a limit. */
BLOCK_ACCESSOR bool group_is_limited(const struct throtl_grp *group, bool writes)
{
    if (bpf_core_field_exists(group->has_rules))
        return EITHER(group, has_rules, writes);
    return EITHER(group, has_rules_bps, writes) || EITHER(group, has_rules_iops, writes);
}

/* The bios that its own limit holds, which may come from the groups below it. */
BLOCK_ACCESSOR __u32 group_backlog(const struct throtl_grp *group, bool writes)
{
    if (bpf_core_field_exists(group->service_queue.nr_queued))
        return EITHER(group, service_queue.nr_queued, writes);
    return EITHER(group, service_queue.nr_queued_bps, writes) +
           EITHER(group, service_queue.nr_queued_iops, writes);
}

/* Before 6.10 each direction has a pair of limits, of which io.max is the second. */
#define READ_LIMIT(limit, group, field, writes)                                                    \
    bpf_probe_read_kernel(                                                                         \
        limit, sizeof(*(limit)),                                                                   \
        (const char *)(group) + bpf_core_field_offset(struct throtl_grp, field) +                  \
            bpf_core_field_size((group)->field) / ((writes) ? 1 : 2) - sizeof(*(limit)))
