/*
 * Qdiscs that have a lock. Such a qdisc knows its exact length, and its tracepoints fire under the
 * lock, so n is made to follow that length at every event. Segmentation, silent drops and lost
 * events then cannot cause drift. Unlike elsewhere, slots here do not decide what is counted: they
 * only carry the stamps that time packets.
 */
#pragma once

#include "bpf/net/queues.h"

/*
 * The turns of one loop. The verifier walks every turn, but a global function only once, so long
 * loops are built from nested short ones. More turns take longer to verify. Fewer lower the most
 * that one event can handle: TURNS^2 packets of a chain, and TURNS^3 of a change in length.
 */
#define TURNS 64
/*
 * The stamps that all FIFOs share. A packet whose stamp is overwritten before it leaves is counted
 * but not timed, so this bounds how long a queue can be timed, at 16 bytes of kernel memory each.
 */
#define FIFO_STAMPS 16384

/* A FIFO's packets are timed by their number, which also works for segments made inside it. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, FIFO_STAMPS);
    __type(key, __u32);
    __type(value, struct stamp);
} fifo_stamps SEC(".maps");

INLINE struct stamp *fifo_stamp(__u32 row, __u32 number)
{
    /* The odd multiplier starts each row at a different place in the ring. */
    __u32 index = (row * 6247 + number) % FIFO_STAMPS;

    return bpf_map_lookup_elem(&fifo_stamps, &index);
}

enum change {
    ADD_TIMED,
    ADD_UNTIMED,
    DROP,
    REPAIR,
};

INLINE void lengthen(struct queue_state *queue)
{
    __sync_fetch_and_add(&queue->length, 1);
}

/*
 * The qdisc's lock keeps other events out, but not a settlement. If one gets in between, the
 * exchange fails and the caller counts no departure, so that n cannot fall below 0.
 */
INLINE bool shorten(struct queue_state *queue)
{
    __u32 length = queue->length;

    if (!length || __sync_val_compare_and_swap(&queue->length, length, length - 1) != length)
        return false;
    queue->left++;
    return true;
}

__noinline int change_length_by_one(__u32 index, enum change change, __u64 now)
{
    struct queue_state *queue = queue_at(index);
    struct station_row *row = row_at(index);
    struct stamp *stamp;

    if (!queue || !row)
        return 0;
    if (change == DROP || change == REPAIR)
        return shorten(queue) && count_gone(index, now, now, change == REPAIR);
    stamp = fifo_stamp(index, queue->left + queue->length);
    if (stamp && queue->is_fifo && change == ADD_TIMED) {
        stamp->number = queue->left + queue->length;
        stamp->row = index;
        stamp_arrival(stamp, row, now);
    } else {
        count_arrival(row, now);
    }
    lengthen(queue);
    return 0;
}

#define DEFINE_REPEATER(name, step, per_step)                                                      \
    __noinline int name(__u32 row, enum change change, __u64 now, __u32 count)                     \
    {                                                                                              \
        for (__u32 turn = 0; turn < TURNS && turn * (per_step) < count; turn++)                    \
            (step);                                                                                \
        return 0;                                                                                  \
    }

DEFINE_REPEATER(change_by_tens, change_length_by_one(row, change, now), 1)
DEFINE_REPEATER(change_by_thousands, change_by_tens(row, change, now, count - turn * TURNS), TURNS)
/* Changes the length by up to TURNS^3 packets. The next event does the rest. */
DEFINE_REPEATER(change_length, change_by_thousands(row, change, now, count - turn * TURNS * TURNS),
                (TURNS * TURNS))

/*
 * Moves n from `length` to `true_length`. Extra packets are arrivals that were missed. Packets that
 * vanished were dropped, as far as the qdisc's `drops` new drops account for them, and are
 * otherwise departures that were missed. Any drops left over were refusals on arrival.
 */
__noinline int explain_length(__u32 row, __u32 length, __u32 true_length, __u32 drops, __u64 now)
{
    __u32 vanished = length > true_length ? length - true_length : 0;
    __u32 dropped = vanished < drops ? vanished : drops;

    if (true_length > length) {
        add_to_total(row, TOTAL_LOST_EVENTS, true_length - length);
        change_length(row, ADD_UNTIMED, now, true_length - length);
    }
    change_length(row, DROP, now, dropped);
    change_length(row, REPAIR, now, vanished - dropped);
    if (drops > dropped)
        add_to_total(row, TOTAL_REJECTED, drops - dropped);
    return 0;
}

/* The qdisc's length without the packets that the driver handed back, which count as sent. */
INLINE __u32 qdisc_length(const struct Qdisc *qdisc)
{
    __u32 length = qdisc->q.qlen, requeued = qdisc->gso_skb.qlen;

    return length > requeued ? length - requeued : 0;
}

/*
 * Notices a replaced qdisc, whose drops and requeues count from 0 again. For the first one seen,
 * the loader has stored the counts so far, which must be kept.
 */
INLINE void follow_qdisc(struct queue_state *queue, const struct Qdisc *qdisc)
{
    if (queue->qdisc == address_of(qdisc) && (__s32)(qdisc->qstats.drops - queue->drops) >= 0)
        return;
    if (queue->qdisc || qdisc->qstats.drops < queue->drops)
        queue->drops = queue->requeues = 0;
    queue->qdisc = address_of(qdisc);
}

/* Most calls find nothing to do, so `now` may be 0 and the clock is then read only if needed. */
INLINE void resynchronise(__u32 row, struct queue_state *queue, const struct Qdisc *qdisc,
                          __u32 true_length, __u64 now)
{
    __u32 drops = qdisc->qstats.drops - queue->drops;

    if (queue->length == true_length && !drops)
        return;
    queue->drops += drops;
    explain_length(row, queue->length, true_length, drops, now ? now : bpf_ktime_get_ns());
}

__noinline int stamp_packet(__u32 index, __u64 address, __u64 now)
{
    struct queue_state *queue = queue_at(index);
    struct station_row *row = row_at(index);
    struct slot_ref ref;

    if (!queue || !row)
        return 0;
    if (queue->is_fifo || !claim_packet(&ref, address, index, STAMPED))
        return change_length_by_one(index, ADD_TIMED, now);
    stamp_arrival(&ref.slot->stamp, row, now);
    lengthen(queue);
    slot_publish(&ref);
    return 0;
}

/*
 * A qdisc also reports an enqueue when one of its own filters has dropped or stolen the packet, or
 * netem has lost it. Its length has then not grown. Neither has it if the packet displaced another.
 */
INLINE bool was_turned_away(const struct queue_state *queue, const struct Qdisc *qdisc,
                            __u32 length)
{
    return length == queue->length && !queue->is_fifo &&
           (!length || !queue->displaces || qdisc->qstats.drops == queue->drops);
}

/*
 * A qdisc such as tbf may have split the packet into segments, which then arrive together. The
 * packet itself has just been freed in that case, but its lengths can still be read.
 */
INLINE void enqueue_locked(__u32 row, struct queue_state *queue, const struct Qdisc *qdisc,
                           const struct sk_buff *skb)
{
    __u32 length = qdisc_length(qdisc);
    __u64 now = bpf_ktime_get_ns();

    follow_qdisc(queue, qdisc);
    if (queue->bypassing == address_of(skb))
        queue->bypassing = 0;
    if (length > queue->length + 1 && wire_bytes_of(skb) != skb->len)
        change_length(row, ADD_TIMED, now, length - queue->length);
    else if (!was_turned_away(queue, qdisc, length))
        stamp_packet(row, address_of(skb), now);
    resynchronise(row, queue, qdisc, length, now);
}

INLINE void send_locked(__u32 row, struct queue_state *queue, __u64 address, packet_size size,
                        __u64 now)
{
    struct stamp stamp = {0}, *in_order = fifo_stamp(row, queue->left);
    struct slot_ref ref;

    if (in_order && in_order->number == queue->left && in_order->row == row &&
        in_order->arrived_ns) {
        stamp = *in_order;
    } else if (find_packet(&ref, address) && ref.slot->phase == STAMPED) {
        stamp = ref.slot->stamp;
        slot_release(&ref);
    }
    /*
     * A stamp from another queue, or from before this one was last empty, belongs to an earlier
     * packet that was freed unseen.
     */
    if (stamp.row != row || stamp.arrived_ns < queue->empty_ns)
        stamp.arrived_ns = 0;
    if (!shorten(queue))
        return;
    count_sent(row, size, stamp.arrived_ns, stamp.level, now);
    if (!queue->length)
        queue->empty_ns = now;
}

/*
 * Whether this dequeue repeats one that was counted. A requeue sends no event, but it shows in the
 * qdisc's count, and that packet comes out again before any other.
 */
INLINE bool dequeues_again(struct queue_state *queue, const struct Qdisc *qdisc)
{
    bool is_again = queue->holds_requeued || queue->requeues != qdisc->qstats.requeues;

    queue->requeues = qdisc->qstats.requeues;
    queue->holds_requeued = qdisc->gso_skb.qlen != 0;
    return is_again;
}
