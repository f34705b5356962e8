/* A request's arrival and departure, as the port's row counts them. */
#pragma once

#include "bpf/tcp/accepting.h"
#include "bpf/tcp/following.h"

INLINE void begin_request(const struct connection *connection, struct slot *slot, __u32 flags)
{
    struct event event;

    if (!event_begin(&event, connection->requests, ARRIVAL))
        return;
    if (slot->answered_ns && !(flags & UNTIMED)) {
        event_add(&event, TCP_THINKS, 1);
        event_add(&event, TCP_THINK_NS, elapsed(slot->answered_ns, connection->now));
        if (is_followed(connection))
            follow_think(elapsed(slot->answered_ns, connection->now));
    }
    if (is_followed(connection))
        follow_level(event.level + 1, true, connection->now);
    slot->flags &= ~(UNTIMED | DEFERRED);
    slot->flags |= flags | (slot->flags & ASKED_ONCE ? ASKED_TWICE : ASKED_ONCE);
    slot->level = at_most(event.level, KERNEL_LEVELS);
    slot->turns++;
    slot->answered_ns = 0;
    slot->active_ns = connection->now;
    event_commit(&event, connection->now);
    /* Last, so that the sweep cannot count the departure before the arrival. */
    *(volatile __u64 *)&slot->asked_ns = connection->now;
}

/* Returns when the open request arrived, or 0. Of an event and the sweep, only one can get it. */
INLINE __u64 take_request(struct slot *slot)
{
    return __sync_lock_test_and_set(&slot->asked_ns, 0);
}

/*
 * The histogram gets all that the client waited. The level gets only the stay, since the rest has
 * nothing to do with the queue that the request found.
 */
INLINE void time_request(const struct event *event, __u32 level, __u64 stay_ns, __u64 held_ns)
{
    event_time_job(event, level, stay_ns + held_ns, 0);
    if (!held_ns)
        return;
    __sync_fetch_and_add(&edge_above(event->bank, level)->residence_ns, -held_ns);
    event_add(event, TCP_HELD_NS, held_ns);
}

INLINE void answer_request(const struct connection *connection, struct slot *slot)
{
    __u64 asked_ns = take_request(slot), held_ns = (__u64)slot->held_us * NS_PER_US;
    struct event event;

    if (!asked_ns || !event_begin(&event, connection->requests, DEPARTURE))
        return;
    if (slot->flags & (UNPAIRED | UNTIMED))
        held_ns = 0;
    else
        time_request(&event, slot->level, elapsed(asked_ns, connection->now), held_ns);
    if (slot->flags & UNPAIRED)
        event_add(&event, TCP_UNPAIRED, 1);
    event_commit(&event, connection->now);
    slot->held_us = 0;
    slot->answered_ns = slot->active_ns = connection->now;
    if (is_followed(connection))
        tell_follower(connection->address, asked_ns, held_ns, connection->now);
}

INLINE void abandon_request(const struct connection *connection, struct slot *slot)
{
    if (!take_request(slot))
        return;
    count_unserved(connection->requests, connection->now);
    if (slot->flags & UNPAIRED)
        count_total(connection->requests, TCP_UNPAIRED, 1);
}

INLINE void repair_request(const struct connection *connection, struct slot *slot)
{
    __u64 asked_ns = take_request(slot);

    if (asked_ns)
        count_repair(connection->requests, asked_ns, connection->now);
}

/* Accounts for a response that went out unseen, and for its request if that came in unseen. */
INLINE void catch_up(const struct connection *connection, struct slot *slot, __u32 received)
{
    __u32 sent = bytes_sent(connection);

    if (is_after(sent, slot->sent)) {
        if (!slot->asked_ns && (is_after(received, slot->received_end) || slot->flags & DEFERRED))
            begin_request(connection, slot, UNTIMED);
        repair_request(connection, slot);
    }
    slot->sent = sent;
}
