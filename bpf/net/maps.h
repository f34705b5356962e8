/* What the network probe and its loader agree on. */
#pragma once

#include "bpf/common/maps.h"

/* Recordings store totals and flags by name, so a new one needs a name in user/kinds/net/kind.c. */
enum net_total {
    NET_PACKETS = TOTAL_FIRST_OF_KIND, /* As on the wire: each segment of a large packet is one. */
    NET_BYTES,
    NET_UNQUEUED, /* Jobs that went straight to the driver. */
    NET_RECEIVED_PACKETS,
    NET_RECEIVED_BYTES,
    NET_STEERED,       /* Of a backlog: packets that RPS sent to a CPU that the probe cannot see. */
    NET_EGRESS_DROPS,  /* By a tc or tcx filter, before the qdisc. They are also rejected. */
    NET_INGRESS_DROPS, /* By such a filter, as the interface received them. */
    /* The loader adds the rest: see user/kinds/net/meter.h. */
    NET_LIMIT_PS,           /* The time that the traffic takes at its tightest limit. */
    NET_LIMIT_BYTES,        /* What that limit was charged for it. */
    NET_OTHER_QUEUES_BYTES, /* Under mq: what the link's other queues sent. */
};

enum net_flag {
    NET_IS_BACKLOG = 1 << 16,
    NET_IS_LATER_QUEUE = 1 << 17, /* What the interface receives is shown with its first queue. */
};

/* The rest concerns only the live probe. */

/*
 * A queue's id, which is the start of its station's key. `number` is 0 for the qdisc that a whole
 * interface shares, and counts from 1 under mq. Interface 0 stands for the backlogs, numbered by
 * CPU.
 */
#define QUEUE_ID(ifindex, number) ((__u64)(ifindex) << 16 | (number))
#define QUEUE_IFINDEX(id) ((__u32)((id) >> 16))
#define QUEUE_NUMBER(id) ((__u16)(id))

/*
 * Sizes the cache in front of the directory. In a smaller one, more queues evict each other and pay
 * for a hash lookup. A larger one takes longer to clear, which the loader does at every drain.
 */
#define QUEUE_CACHE_BITS 10

/* What the probe and its loader know of the queue behind a row. */
struct queue_state {
    __u64 empty_ns;  /* Packets that arrived before this have all left. */
    __u64 bypassing; /* The packet that last found a locked qdisc empty, until it is counted. */
    char name[16];   /* The interface's, in case it is gone before the loader sees it. */

    /* The rest mirrors a locked qdisc: see bpf/net/locked.h. */
    __u64 qdisc;           /* Its address, which tells when it has been replaced. */
    __u32 length;          /* Never above n: raised after an arrival, lowered before a departure. */
    __u32 left;            /* Departures so far, which is the number of the packet at the head. */
    __u32 drops, requeues; /* The qdisc's own counts, as last seen. */
    __u8 holds_requeued;
    __u8 is_fifo;   /* Set by the loader, as is the next. */
    __u8 displaces; /* It may take a packet and drop one of another flow in its place. */
    __u8 unused[5];
};

/*
 * The argument of settle(), which brings a queue that has no events to the length that netlink
 * reported. That length is old by the time it is applied, so it counts only if `length` and `left`
 * show that no packet came or went in between.
 */
struct settlement {
    __u32 row;
    __u32 true_length;
    __u32 length, left; /* As they were before the true length was read. */
    __u32 has_qdisc;    /* The queue still exists, and so its qdisc's lock can be looked at. */
};

_Static_assert(sizeof(struct queue_state) == 64, "a queue's state is one cache line");
