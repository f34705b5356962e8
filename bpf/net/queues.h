/* How the network probe finds a queue, and follows packets through it by their address. */
#pragma once

#include "bpf/net/maps.h"
#include "qdisc.h"

/*
 * Where a packet with a slot is. Unlike in the other probes, a slot that is present need not be a
 * job that was counted: only in the phase QUEUED does releasing it count a departure.
 */
enum phase {
    STAMPED,  /* In a locked qdisc. The slot only times it: bpf/net/locked.h does the counting. */
    OFFERED,  /* About to enter a lockless qdisc, bypass it or be refused. Not yet a job. */
    QUEUED,   /* Counted as present, in a lockless qdisc or a backlog. */
    LEAVING,  /* Taken by the program that is about to release the slot. */
    COUNTING, /* Plus the number of the CPU that is counting its arrival. */
};

/* When a packet arrived, and the n that it found: what its departure needs to time it. */
struct stamp {
    __u64 arrived_ns;
    __u32 number; /* Of the packet in its queue, where that is a FIFO. */
    __u16 row;
    __u16 level;
};

struct slot {
    __u64 state;
    struct stamp stamp;
    __u32 phase;
    __u32 epoch; /* In a backlog: the one that counted its arrival. */
};

#include "bpf/common/slots.h"

const volatile __u32 namespace_inode = 0;

/* In front of the directory: [valid: 1 bit][queue's id: 47 bits][row: 16 bits] */
__u64 row_cache[1 << QUEUE_CACHE_BITS];

SHARED_ARRAY(queues, struct queue_state);

INLINE struct queue_state *queue_at(__u32 row)
{
    return bpf_map_lookup_elem(&queues, &row);
}

INLINE __u64 *cache_entry(__u64 id)
{
    __u64 index = id * 0x9e3779b97f4a7c15ULL >> (64 - QUEUE_CACHE_BITS);

    return &row_cache[at_most(index, (1 << QUEUE_CACHE_BITS) - 1)];
}

__noinline __u32 look_up_row(__u64 id, __u64 name_address)
{
    struct station_key key = {{id}};
    __u32 index = find_station(&key);
    struct queue_state *queue = queue_at(index);

    if (queue && name_address)
        bpf_probe_read_kernel_str(queue->name, sizeof(queue->name), (void *)name_address);
    if (index != ROW_NONE)
        *cache_entry(id) = 1ULL << 63 | id << 16 | index;
    return index;
}

INLINE __u32 row_of(__u64 id, __u64 name_address)
{
    __u64 entry = *(volatile __u64 *)cache_entry(id);

    return entry >> 16 == (1ULL << 47 | id) ? (__u16)entry : look_up_row(id, name_address);
}

/* An ifindex is unique only in its namespace, and only the loader's own is measured. */
INLINE bool is_ours(const struct net_device *device)
{
    return !bpf_core_field_exists(device->nd_net.net) ||
           device->nd_net.net->ns.inum == namespace_inode;
}

INLINE __u32 row_of_device(const struct net_device *device, __u16 number)
{
    return row_of(QUEUE_ID(device->ifindex, number),
                  address_of(device) + bpf_core_field_offset(device->name));
}

/* Under mq, a qdisc's parent is the class with its transmit queue's number. */
INLINE __u32 row_of_qdisc(const struct Qdisc *qdisc, const struct net_device *device)
{
    if (!is_ours(device))
        return ROW_IGNORED;
    return row_of_device(device, qdisc->parent == TC_H_ROOT ? 0 : (__u16)qdisc->parent);
}

/* What belongs to no one transmit queue is counted at the interface's first. */
INLINE __u32 first_row_of(const struct net_device *device)
{
    if (!is_ours(device))
        return ROW_IGNORED;
    return row_of_device(device, device->qdisc->flags & TCQ_F_MQROOT ? 1 : 0);
}

/* [packets on the wire: 32 bits][their bytes: 32 bits], to travel as one argument. */
typedef __u64 packet_size;

/* `wire_bytes` exceeds `bytes` by the headers that segmentation will add. */
INLINE packet_size size_from(const struct sk_buff *skb, __u32 bytes, __u32 wire_bytes)
{
    __u64 packets = 0;

    if (wire_bytes != bytes) {
        struct skb_shared_info *shared = (void *)BPF_CORE_READ(skb, head) + BPF_CORE_READ(skb, end);

        packets = BPF_CORE_READ(shared, gso_size) ? BPF_CORE_READ(shared, gso_segs) : 0;
    }
    return (packets ? packets : 1) << 32 | wire_bytes;
}

/* On its way out, a packet's control block starts with its length on the wire. */
INLINE __u32 wire_bytes_of(const struct sk_buff *skb)
{
    return *(const __u32 *)skb->cb;
}

INLINE packet_size size_of(const struct sk_buff *skb)
{
    return size_from(skb, skb->len, wire_bytes_of(skb));
}

INLINE void event_add_size(const struct event *event, packet_size size)
{
    event_add(event, NET_PACKETS, size >> 32);
    event_add(event, NET_BYTES, (__u32)size);
}

/* Global functions here and below, so that the verifier walks each only once. */
__noinline int add_to_total(__u32 index, __u32 total, __u64 amount)
{
    struct station_row *row = row_at(index);

    if (row)
        count_total(row, total, amount);
    return 0;
}

/*
 * Counts a packet that went straight to the driver. That needs no clock and leaves n alone: the
 * loader turns each into an arrival and a departure with no time between them.
 */
__noinline int count_unqueued(__u32 index, packet_size size)
{
    struct station_row *row = row_at(index);
    struct event event;

    if (!row || !event_begin(&event, row, TALLY))
        return 0;
    event_add(&event, NET_UNQUEUED, 1);
    event_add_size(&event, size);
    event_commit(&event, 0);
    return 0;
}

/* `arrived_ns` is 0 for a packet that cannot be timed. */
__noinline int count_sent(__u32 index, packet_size size, __u64 arrived_ns, __u32 level, __u64 now)
{
    struct station_row *row = row_at(index);
    struct event event;

    if (!row || !event_begin(&event, row, DEPARTURE))
        return 0;
    if (arrived_ns)
        event_time_job(&event, level, elapsed(arrived_ns, now), 0);
    event_add_size(&event, size);
    event_commit(&event, now);
    return 0;
}

/* A packet that left without being sent: dropped, or found missing. */
__noinline int count_gone(__u32 index, __u64 arrived_ns, __u64 now, bool was_missed)
{
    struct station_row *row = row_at(index);

    if (row && was_missed)
        count_repair(row, arrived_ns, now);
    else if (row)
        count_unserved(row, now);
    return 0;
}

INLINE bool find_packet(struct slot_ref *ref, __u64 address)
{
    return slot_find(ref, address) && ref->state & SLOT_PRESENT;
}

/*
 * Frees the slot of a packet that is known to be gone. A queued one departs, and one that was only
 * offered was refused. If another CPU is still counting its arrival, that CPU finds the phase
 * changed and counts the departure itself.
 */
INLINE void evict(struct slot_ref *ref, bool was_missed)
{
    struct stamp stamp = ref->slot->stamp;
    __u32 phase = ref->slot->phase;

    if (phase >= COUNTING)
        phase = __sync_val_compare_and_swap(&ref->slot->phase, phase, LEAVING);
    if (!slot_release(ref))
        return;
    if (phase == QUEUED)
        count_gone(stamp.row, stamp.arrived_ns, bpf_ktime_get_ns(), was_missed);
    else if (phase == OFFERED)
        add_to_total(stamp.row, was_missed ? TOTAL_LOST_EVENTS : TOTAL_REJECTED, 1);
}

/* Claims a slot, closing any earlier packet at this address. The caller fills and publishes it. */
INLINE bool claim_packet(struct slot_ref *ref, __u64 address, __u32 row, enum phase phase)
{
    if (find_packet(ref, address))
        evict(ref, true);
    if (!slot_claim(ref, address)) {
        add_to_total(row, TOTAL_LOST_EVENTS, 1);
        return false;
    }
    ref->slot->stamp = (struct stamp){.row = row};
    ref->slot->phase = phase;
    return true;
}

INLINE void stamp_arrival(struct stamp *stamp, struct station_row *row, __u64 now)
{
    stamp->arrived_ns = now;
    stamp->level = at_most(count_arrival(row, now), KERNEL_LEVELS);
}

INLINE void send_packet(struct slot_ref *ref, packet_size size, __u64 now)
{
    struct stamp stamp = ref->slot->stamp;

    if (slot_release(ref))
        count_sent(stamp.row, size, stamp.arrived_ns, stamp.level, now);
}
