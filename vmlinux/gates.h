/* What can hold a bio between its submission and its request, as seen from another request. */
#pragma once

#include "block.h"

#define WBT_TRACKED 1
#define WBT_QUEUES 3
#define RQ_QOS_WBT 0
#define RQ_QOS_POLICIES 4
#define BIO_ISSUE_TIME_BITS 51

enum rq_qos_id {
    RQ_QOS_LATENCY = 1
};

struct rq_qos {
    enum rq_qos_id id;
    struct rq_qos *next;
} KERNEL_TYPE;

struct wait_queue_head {
    struct list_head head;
} KERNEL_TYPE;

struct rq_wait {
    struct wait_queue_head wait;
} KERNEL_TYPE;

struct rq_wb {
    struct rq_qos rqos;
    struct rq_wait rq_wait[WBT_QUEUES];
} KERNEL_TYPE;

/* Under a scheduler those who wait for the driver's tags are requests already. */
BLOCK_ACCESSOR bool tags_are_awaited(const struct request *request)
{
    const struct blk_mq_hw_ctx *queue = request->mq_hctx;

    if (queue->sched_tags)
        return queue->sched_tags->bitmap_tags.ws_active.counter;
    return queue->tags->bitmap_tags.ws_active.counter;
}

/* From 6.10 such a write waits in its zone's plug for the one before it. */
BLOCK_ACCESSOR bool request_passed_zone_plug(const struct request *request)
{
    const struct gendisk *disk = request->q->disk;

    return bpf_core_field_exists(disk->zone_wplugs_hash) && disk->zone_wplugs_hash &&
           request->cmd_flags & REQ_OP_WRITE;
}

BLOCK_ACCESSOR bool request_passed_writeback_throttle(const struct request *request)
{
    return bpf_core_field_exists(request->wbt_flags) && request->wbt_flags & WBT_TRACKED;
}

/* Takes a bare address. */
BLOCK_ACCESSOR bool anyone_waits_in(const struct rq_wb *throttle)
{
    const char *head = (const char *)throttle + bpf_core_field_offset(struct rq_wb, rq_wait) +
                       bpf_core_field_offset(struct rq_wait, wait.head);
    __u64 waiters = 0;

    for (int i = 0; i < WBT_QUEUES; i++, head += bpf_core_type_size(struct rq_wait))
        waiters |= (__u64)BPF_CORE_READ((const struct list_head *)head, next) ^ (__u64)head;
    return waiters;
}

BLOCK_ACCESSOR bool writeback_throttle_is_awaited(const struct request *request)
{
    const struct rq_qos *policy;

    if (!request_passed_writeback_throttle(request))
        return false;
    policy = BPF_CORE_READ(request, q, rq_qos);
    for (int i = 1; i < RQ_QOS_POLICIES && policy && BPF_CORE_READ(policy, id) != RQ_QOS_WBT; i++)
        policy = BPF_CORE_READ(policy, next);
    return policy && anyone_waits_in((const void *)((const char *)policy -
                                                    bpf_core_field_offset(struct rq_wb, rqos)));
}

/* Whether io.cost charged it to its cgroup. */
BLOCK_ACCESSOR bool bio_was_weighed(const struct bio *bio)
{
    return bpf_core_field_exists(bio->bi_iocost_cost) && bio->bi_iocost_cost;
}

/* From the first bio's submission to the allocation, where the kernel has noted both. Else 0. */
BLOCK_ACCESSOR __s64 wait_by_kernel_ns(const struct request *request)
{
    const struct bio *bio = request->bio;
    const int unused_bits = 64 - BIO_ISSUE_TIME_BITS;
    __u64 submitted_ns = 0;

    if (bpf_core_field_exists(bio->issue_time_ns))
        submitted_ns = bio->issue_time_ns;
    else if (bpf_core_field_exists(bio->bi_issue))
        submitted_ns = bio->bi_issue.value;
    if (!submitted_ns || !request->start_time_ns)
        return 0;
    return (__s64)((request->start_time_ns - submitted_ns) << unused_bits) >> unused_bits;
}
