/*
 * Each CPU's receive backlog. The last tracepoint on a packet's way comes before the ingress
 * filters, so its departure is counted as a delivery, and taken back if one of them drops it.
 */
#pragma once

#include "bpf/net/queues.h"

#include <bpf/bpf_tracing.h>

const volatile bool follows_backlogs = false;

/* What this CPU counted for the packet that it is passing up the stack, with softirqs off. */
struct delivery {
    __u64 packet; /* 0 if it did not come from the backlog. */
    __u64 arrived_ns, left_ns;
    __u32 bytes;
    __u16 row;
    __u8 epoch;     /* Of its departure. */
    bool was_alone; /* It found the backlog empty and left it so, within that epoch. */
};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct delivery);
} deliveries SEC(".maps");

INLINE struct delivery *this_delivery(void)
{
    __u32 first = 0;

    return bpf_map_lookup_elem(&deliveries, &first);
}

/* With RPS the packet goes to a CPU that is chosen after the tracepoint. */
INLINE bool is_steered(const struct net_device *device)
{
    struct netdev_rx_queue *receive = device->_rx;

    return (bpf_core_field_exists(receive->rps_map) && address_of(receive->rps_map)) ||
           (bpf_core_field_exists(receive->rps_flow_table) && address_of(receive->rps_flow_table));
}

/* A backlog serves every namespace, so all their packets count. */
SEC("tp_btf/netif_rx")
int BPF_PROG(on_backlog, struct sk_buff *skb)
{
    __u32 index = row_of(QUEUE_ID(0, current_cpu()), 0);
    struct station_row *row = row_at(index);
    struct slot_ref ref;
    struct event event;

    if (!row || event_dropped_on_purpose())
        return 0;
    if (is_steered(skb->dev))
        return add_to_total(index, NET_STEERED, 1);
    if (!claim_packet(&ref, address_of(skb), index, QUEUED))
        return 0;
    ref.slot->stamp.arrived_ns = bpf_ktime_get_ns();
    if (event_begin(&event, row, ARRIVAL))
        event_commit(&event, ref.slot->stamp.arrived_ns);
    ref.slot->stamp.level = at_most(event.level, KERNEL_LEVELS);
    ref.slot->epoch = event.epoch;
    slot_publish(&ref);
    return 0;
}

INLINE void deliver(struct slot_ref *ref, const struct sk_buff *skb, struct delivery *delivery)
{
    struct stamp stamp = ref->slot->stamp;
    struct station_row *row = row_at(stamp.row);
    __u32 arrival_epoch = ref->slot->epoch, bytes = skb->len;
    __u64 now = bpf_ktime_get_ns();
    struct event event;

    if (!row || !slot_release(ref) || !event_begin(&event, row, DEPARTURE))
        return;
    event_time_job(&event, stamp.level, elapsed(stamp.arrived_ns, now), 0);
    event_add_size(&event, 1ULL << 32 | bytes);
    event_commit(&event, now);
    delivery->packet = address_of(skb);
    delivery->arrived_ns = stamp.arrived_ns;
    delivery->left_ns = now;
    delivery->bytes = bytes;
    delivery->row = stamp.row;
    delivery->epoch = event.epoch;
    delivery->was_alone = !stamp.level && event.level == 1 && arrival_epoch == event.epoch;
}

/* This also fires for packets straight from a NIC's ring, which mostly find the backlog empty. */
SEC("tp_btf/netif_receive_skb")
int BPF_PROG(on_receive, struct sk_buff *skb)
{
    struct station_row *row = row_at(row_of(QUEUE_ID(0, current_cpu()), 0));
    struct delivery *delivery = this_delivery();
    struct slot_ref ref;

    if (!row || !delivery)
        return 0;
    delivery->packet = 0;
    if (!WORD_LEVEL(row->word) || event_dropped_on_purpose())
        return 0;
    if (find_packet(&ref, address_of(skb)) && ref.slot->phase == QUEUED)
        deliver(&ref, skb, delivery);
    return 0;
}

/*
 * Undoes the arrival and the departure of a packet that was alone, and so affected no other. They
 * become tallies, since the drain waits for as many commits as were begun. It cannot be reading the
 * bank yet, because the caller's event is still open there.
 */
INLINE void erase_visit(struct bank *bank, const struct delivery *delivery)
{
    __u64 stay_ns = elapsed(delivery->arrived_ns, delivery->left_ns);
    struct edge *edge = edge_above(bank, 0);

    __sync_fetch_and_add(&bank->histogram[at_most(histogram_bucket(stay_ns), KERNEL_BUCKETS - 1)],
                         -1);
    __sync_fetch_and_add(&edge->residence_ns, -stay_ns);
    __sync_fetch_and_add(&edge->timed, -1);
    __sync_fetch_and_add(&edge->time_above, delivery->arrived_ns - delivery->left_ns);
    __sync_fetch_and_add(&edge->arrivals, -1);
    __sync_fetch_and_add(&edge->departures, -1);
    publish(&bank->tallies);
    publish(&bank->tallies);
}

/*
 * For a packet that an ingress filter dropped. One that shared the backlog is part of the lengths
 * that others met, so it stays a job, and left unserved. If a drain came between the delivery and
 * the drop, the delivery has been reported and stands.
 */
__noinline int take_back_delivery(__u64 address)
{
    struct delivery *delivery = follows_backlogs ? this_delivery() : 0;
    struct station_row *row;
    struct event event;

    if (!delivery || delivery->packet != address)
        return 0;
    delivery->packet = 0;
    row = row_at(delivery->row);
    if (!row || !event_begin(&event, row, TALLY))
        return 0;
    event_add(&event, NET_INGRESS_DROPS, 1);
    if (event.epoch == delivery->epoch && delivery->left_ns > row->interval_start_ns) {
        bool erases = delivery->was_alone && delivery->arrived_ns > row->interval_start_ns;

        event_add(&event, NET_PACKETS, -1);
        event_add(&event, NET_BYTES, -(__u64)delivery->bytes);
        event_add(&event, erases ? TOTAL_REJECTED : TOTAL_LEFT_UNSERVED, 1);
        if (erases)
            erase_visit(event.bank, delivery);
    }
    event_commit(&event, 0);
    return 0;
}
