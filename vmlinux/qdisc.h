/* Packets, interfaces and queueing disciplines, as far as the network probe reads them. */
#pragma once

#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_core_read.h>

#include "namespace.h"

#define TC_H_ROOT 0xffffffffU
#define TCQ_F_INGRESS 0x2
#define TCQ_F_CAN_BYPASS 0x4
#define TCQ_F_MQROOT 0x8
#define TCQ_F_NOLOCK 0x100

/* Present only in kernels with RPS. */
struct netdev_rx_queue {
    void *rps_map;
    void *rps_flow_table;
} KERNEL_TYPE;

struct net_device {
    char name[16];
    int ifindex;
    possible_net_t nd_net;
    struct netdev_queue *_tx;
    struct netdev_rx_queue *_rx;
    struct Qdisc *qdisc;
} KERNEL_TYPE;

struct netdev_queue {
    struct net_device *dev;
    struct Qdisc *qdisc;
    struct Qdisc *qdisc_sleeping;
} KERNEL_TYPE;

struct sk_buff {
    struct sk_buff *next;
    struct net_device *dev;
    char cb[48];
    unsigned int len;
    __u16 queue_mapping;
    unsigned int end;
    unsigned char *head;
} KERNEL_TYPE;

struct skb_shared_info {
    unsigned short gso_size;
    unsigned short gso_segs;
} KERNEL_TYPE;

struct sk_buff_head {
    __u32 qlen;
} KERNEL_TYPE;

struct qdisc_skb_head {
    __u32 qlen;
    struct {
        __u32 word;
    } lock; /* A spinlock_t: only its address is used. */
} KERNEL_TYPE;

struct gnet_stats_queue {
    __u32 drops;
    __u32 requeues;
} KERNEL_TYPE;

struct Qdisc {
    void *enqueue;
    unsigned int flags;
    __u32 parent;
    struct netdev_queue *dev_queue;
    struct sk_buff_head gso_skb; /* In a root qdisc: packets that came back from the driver. */
    struct qdisc_skb_head q;
    struct gnet_stats_queue qstats;
} KERNEL_TYPE;

enum skb_drop_reason {
    SKB_DROP_REASON_TC_EGRESS,
    SKB_DROP_REASON_TC_INGRESS,
};

enum filter_side {
    NO_FILTER,
    EGRESS,
    INGRESS,
};

/* From the arguments of kfree_skb, whose third is a reason only in kernels that name these. */
static inline __attribute__((always_inline)) enum filter_side
filter_that_dropped(const unsigned long long *arguments)
{
    __u32 reason;

    if (!bpf_core_enum_value_exists(enum skb_drop_reason, SKB_DROP_REASON_TC_INGRESS))
        return NO_FILTER;
    reason = ((const volatile unsigned long long *)arguments)[2];
    if (reason == bpf_core_enum_value(enum skb_drop_reason, SKB_DROP_REASON_TC_INGRESS))
        return INGRESS;
    if (reason == bpf_core_enum_value(enum skb_drop_reason, SKB_DROP_REASON_TC_EGRESS))
        return EGRESS;
    return NO_FILTER;
}

/* For a bare address. A spin lock's first word is 0 while it is free. */
static inline __attribute__((always_inline)) bool qdisc_is_locked(const struct Qdisc *qdisc)
{
    __u32 word = 0;

    bpf_core_read(&word, sizeof(word), &qdisc->q.lock);
    return word != 0;
}
