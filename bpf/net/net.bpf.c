/*
 * The network probe. It has one station for each transmit queue, where a job is a packet from
 * entering the qdisc to leaving it for the driver, and one for each CPU's receive backlog, from
 * netif_rx() to the protocol stack.
 *
 * A qdisc with a lock is followed by its own length (bpf/net/locked.h). A lockless qdisc and a
 * backlog have no length that the probe can use, so their packets are followed one by one, through
 * slots.
 */
#include "bpf/net/backlog.h"
#include "bpf/net/locked.h"

#include "bpf/common/sweep.h"

#include <bpf/bpf_tracing.h>

/*
 * The packet that this CPU is about to give to a qdisc. An offer has one of three outcomes: the
 * packet is enqueued, is refused and freed, or bypasses an empty qdisc. A bypass has no tracepoint,
 * so it is recognised by the driver being called while the offer is still open. Softirqs are off
 * from the offer to its outcome, so one offer for each CPU is enough.
 */
struct offer {
    __u64 packet; /* 0 once it has an outcome. */
    __u64 device;
    packet_size size;
    __u32 row;
    bool is_lockless;
};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct offer);
} offers SEC(".maps");

INLINE struct offer *this_offer(void)
{
    __u32 first = 0;

    return bpf_map_lookup_elem(&offers, &first);
}

/* Returns the packet that was on offer. */
INLINE __u64 close_offer(void)
{
    struct offer *offer = this_offer();
    __u64 packet = offer ? offer->packet : 0;

    if (packet)
        offer->packet = 0;
    return packet;
}

/*
 * A lockless qdisc reports an enqueue late: another CPU may have dequeued the packet by then. So
 * the packet gets its slot when it is offered, and both events meet there.
 */
__noinline int offer_lockless(__u32 row, __u64 address)
{
    struct slot_ref ref;

    if (claim_packet(&ref, address, row, OFFERED))
        slot_publish(&ref);
    return 0;
}

/*
 * Counts the arrival, racing with send_lockless() on another CPU. The slot's phase decides who
 * counts what, so that a departure never comes before its arrival:
 *
 *     sent while OFFERED    the sender counts a packet that never queued, and this nothing
 *     sent while COUNTING   this counts the departure too, and the sender only the size
 *     sent once QUEUED      the sender counts the departure
 *
 * COUNTING includes the CPU's number because the slot may meanwhile pass to another packet, whose
 * arrival another CPU is counting.
 */
INLINE void enqueue_lockless(__u32 index, __u64 address)
{
    __u32 counting = COUNTING + current_cpu(), level;
    struct station_row *row = row_at(index);
    struct slot_ref ref;
    __u64 now;

    if (!row || !find_packet(&ref, address) || ref.slot->stamp.row != index ||
        __sync_val_compare_and_swap(&ref.slot->phase, OFFERED, counting) != OFFERED)
        return;
    now = bpf_ktime_get_ns();
    level = at_most(count_arrival(row, now), KERNEL_LEVELS);
    if (ref.slot->phase == counting) {
        ref.slot->stamp.arrived_ns = now;
        ref.slot->stamp.level = level;
    }
    if (__sync_val_compare_and_swap(&ref.slot->phase, counting, QUEUED) != counting)
        count_sent(index, 0, now, level, now);
}

/*
 * The other side of enqueue_lockless(). A packet with no slot was requeued, or is older than the
 * probe, and is not counted. If `now` is 0, the clock is read only when needed.
 */
__noinline int send_lockless(__u32 row, __u64 address, packet_size size, __u64 now)
{
    struct slot_ref ref;
    __u32 phase;

    if (!find_packet(&ref, address) || ref.slot->stamp.row != row)
        return 0;
    phase = __sync_lock_test_and_set(&ref.slot->phase, LEAVING);
    if (phase == QUEUED) {
        send_packet(&ref, size, now ? now : bpf_ktime_get_ns());
        return 0;
    }
    slot_release(&ref);
    if (phase < COUNTING)
        return count_unqueued(row, size);
    add_to_total(row, NET_PACKETS, size >> 32);
    return add_to_total(row, NET_BYTES, (__u32)size);
}

/* Fires for every packet before any qdisc. Only one that may bypass or race needs an offer. */
SEC("tp_btf/net_dev_queue")
int BPF_PROG(on_offer, struct sk_buff *skb)
{
    struct net_device *device = skb->dev;
    __u32 flags, length, row, number = 0;
    struct queue_state *queue;
    struct offer *offer;

    if (event_dropped_on_purpose() || !is_ours(device))
        return 0;
    flags = device->qdisc->flags;
    if (flags & TCQ_F_MQROOT) {
        __u64 offset = skb->queue_mapping * bpf_core_type_size(struct netdev_queue);
        struct netdev_queue *transmit = (void *)(address_of(device->_tx) + offset);
        struct Qdisc *qdisc = BPF_CORE_READ(transmit, qdisc);

        number = skb->queue_mapping + 1;
        flags = BPF_CORE_READ(qdisc, flags);
        length = BPF_CORE_READ(qdisc, q.qlen);
    } else if (!address_of(device->qdisc->enqueue)) {
        row = row_of_device(device, 0);
        return row_at(row) && count_unqueued(row, size_of(skb));
    } else {
        length = device->qdisc->q.qlen;
    }
    if (!(flags & (TCQ_F_CAN_BYPASS | TCQ_F_NOLOCK)))
        return 0;
    row = row_of_device(device, number);
    queue = queue_at(row);
    if (!queue || !(offer = this_offer()))
        return 0;
    *offer = (struct offer){address_of(skb), address_of(device), size_of(skb), row,
                            flags & TCQ_F_NOLOCK};
    if (flags & TCQ_F_NOLOCK)
        offer_lockless(row, offer->packet);
    else if (!length)
        queue->bypassing = offer->packet;
    return 0;
}

/* An offer that is still open when its device transmits has bypassed the qdisc. */
SEC("tp_btf/net_dev_start_xmit")
int BPF_PROG(on_transmit, struct sk_buff *skb, struct net_device *device)
{
    struct offer *offer = this_offer();
    struct queue_state *queue;

    if (!offer || !offer->packet || offer->device != address_of(device) ||
        event_dropped_on_purpose())
        return 0;
    if (offer->is_lockless) {
        send_lockless(offer->row, offer->packet, offer->size, 0);
    } else if ((queue = queue_at(offer->row))) {
        queue->bypassing = 0;
        count_unqueued(offer->row, offer->size);
    }
    offer->packet = 0;
    return 0;
}

/* The packet's own `dev` is no use here: some qdiscs overwrite it. */
SEC("tp_btf/qdisc_enqueue")
int BPF_PROG(on_enqueue, struct Qdisc *qdisc, struct netdev_queue *transmit, struct sk_buff *skb)
{
    __u32 row = row_of_qdisc(qdisc, transmit->dev);
    struct queue_state *queue = queue_at(row);
    __u64 offered;

    if (!queue || event_dropped_on_purpose())
        return 0;
    offered = qdisc->flags & (TCQ_F_CAN_BYPASS | TCQ_F_NOLOCK) ? close_offer() : 0;
    if (!(qdisc->flags & TCQ_F_NOLOCK)) {
        enqueue_locked(row, queue, qdisc, skb);
        return 0;
    }
    if (offered != address_of(skb)) {
        add_to_total(row, TOTAL_LOST_EVENTS, 1);
        offer_lockless(row, address_of(skb));
    }
    enqueue_lockless(row, address_of(skb));
    return 0;
}

__noinline int send_one(__u32 row, bool is_lockless, __u64 address, packet_size size, __u64 now)
{
    struct queue_state *queue = queue_at(row);

    if (is_lockless)
        send_lockless(row, address, size, now);
    else if (queue)
        send_locked(row, queue, address, size, now);
    return 0;
}

/* Returns the packet that follows. */
__noinline __u64 send_linked(__u32 row, bool is_lockless, __u64 address, __u64 now)
{
    struct sk_buff *skb = (void *)address;
    __u32 wire_bytes = 0;

    bpf_core_read(&wire_bytes, sizeof(wire_bytes), &skb->cb);
    send_one(row, is_lockless, address, size_from(skb, BPF_CORE_READ(skb, len), wire_bytes), now);
    return (__u64)BPF_CORE_READ(skb, next);
}

__noinline __u64 send_some_linked(__u32 row, bool is_lockless, __u64 address, __u64 now)
{
    for (int turn = 0; turn < TURNS && address; turn++)
        address = send_linked(row, is_lockless, address, now);
    return address;
}

__noinline int send_chain(__u32 row, bool is_lockless, __u64 address, __u64 now)
{
    for (int turn = 0; turn < TURNS && address; turn++)
        address = send_some_linked(row, is_lockless, address, now);
    return 0;
}

/*
 * `skb` heads a chain of `packets`, or is NULL. Some verifiers take the argument never to be NULL
 * and delete a plain test of it, so its address is tested as a number.
 */
SEC("tp_btf/qdisc_dequeue")
int BPF_PROG(on_dequeue, struct Qdisc *qdisc, struct netdev_queue *transmit, int packets,
             struct sk_buff *skb)
{
    __u32 row = row_of_qdisc(qdisc, transmit->dev);
    struct queue_state *queue = queue_at(row);
    __u64 address = address_of(skb), now;
    bool is_lockless;

    if (!queue || event_dropped_on_purpose())
        return 0;
    if (qdisc->flags & (TCQ_F_CAN_BYPASS | TCQ_F_NOLOCK))
        close_offer();
    is_lockless = qdisc->flags & TCQ_F_NOLOCK;
    now = address ? bpf_ktime_get_ns() : 0;
    if (!is_lockless) {
        follow_qdisc(queue, qdisc);
        if (dequeues_again(queue, qdisc) && address) {
            /* It bypassed the qdisc, only to find the driver full. */
            if (skb && address == queue->bypassing)
                count_unqueued(row, size_of(skb));
            queue->bypassing = address = 0;
        }
        resynchronise(row, queue, qdisc, qdisc_length(qdisc) + (address ? packets : 0), now);
    }
    if (!address || !skb)
        return 0;
    send_one(row, is_lockless, address, size_of(skb), now);
    if (packets > 1)
        send_chain(row, is_lockless, address_of(skb->next), now);
    return 0;
}

/*
 * Fires before a qdisc is replaced or its interface goes down, and its packets count as dropped. A
 * lockless qdisc is left to on_drop(), which sees each of its packets freed.
 */
SEC("tp_btf/qdisc_reset")
int BPF_PROG(on_reset, struct Qdisc *qdisc)
{
    struct queue_state *queue;
    __u32 row;

    if (event_dropped_on_purpose() || qdisc->flags & (TCQ_F_NOLOCK | TCQ_F_INGRESS) ||
        address_of(qdisc->dev_queue->qdisc_sleeping) != address_of(qdisc))
        return 0;
    row = row_of_qdisc(qdisc, qdisc->dev_queue->dev);
    queue = queue_at(row);
    if (!queue)
        return 0;
    queue->empty_ns = bpf_ktime_get_ns();
    queue->holds_requeued = queue->is_fifo = false;
    change_length(row, DROP, queue->empty_ns, queue->length);
    return 0;
}

/* An egress filter runs before the packet is offered, and before its transmit queue is chosen. */
INLINE void count_filtered(const struct sk_buff *skb, enum filter_side side)
{
    struct station_row *row = row_at(first_row_of(skb->dev));
    struct event event;

    if (side == INGRESS)
        take_back_delivery(address_of(skb));
    if (!row || !event_begin(&event, row, TALLY))
        return;
    event_add(&event, side == INGRESS ? NET_INGRESS_DROPS : NET_EGRESS_DROPS, 1);
    if (side == EGRESS)
        event_add(&event, TOTAL_REJECTED, 1);
    event_commit(&event, 0);
}

SEC("tp_btf/kfree_skb")
int BPF_PROG(on_drop, struct sk_buff *skb)
{
    enum filter_side side = filter_that_dropped(ctx);
    struct offer *offer = this_offer();
    struct slot_ref ref;

    if (event_dropped_on_purpose())
        return 0;
    if (side != NO_FILTER)
        count_filtered(skb, side);
    if (offer && offer->packet == address_of(skb))
        offer->packet = 0;
    if (find_packet(&ref, address_of(skb)))
        evict(&ref, false);
    return 0;
}

/*
 * Applies a settlement, unless the queue has moved since the loader looked at it. Netlink takes no
 * lock, so its length can include a packet whose event is yet to come, on a CPU that has stalled.
 * That CPU still holds the lock, or else the queue has moved by now.
 */
SEC("syscall")
int settle(struct settlement *settlement)
{
    __u32 row = settlement->row, length = settlement->length;
    struct queue_state *queue = queue_at(row);

    if (!queue || (settlement->has_qdisc && qdisc_is_locked((const struct Qdisc *)queue->qdisc)))
        return 0;
    if (queue->length == length && queue->left == settlement->left)
        explain_length(row, length, settlement->true_length, 0, bpf_ktime_get_ns());
    return 0;
}

/*
 * The sweep does not look at packets. It relies on `empty_ns`: a packet that arrived before its
 * queue was last known to be empty must have left unseen.
 */
INLINE void sweep_job(struct slot_ref *ref)
{
    struct slot *slot = ref->slot;
    struct queue_state *queue = queue_at(slot->stamp.row);

    /*
     * An offered packet has not arrived, so its arrived_ns is 0 and its age unknown. The first
     * sweep to meet it spares it and sets that to 1. An offer ends within the call that made it, so
     * one that a second sweep meets has lost its outcome, and the 1 makes it older than any
     * empty_ns.
     */
    if (!queue || !__sync_val_compare_and_swap(&slot->stamp.arrived_ns, 0, slot->phase == OFFERED))
        return;
    if (slot->phase != LEAVING && slot->stamp.arrived_ns < queue->empty_ns)
        evict(ref, true);
}
