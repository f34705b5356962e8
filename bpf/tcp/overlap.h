/*
 * Judges whether a connection carries one request at a time. A crossing is any sign that it does
 * not. One spoils only its own request, since ordinary traffic has a few: a goodbye sent early, a
 * notification. A second one soon after spoils all until there has been none for a while, because
 * steady pipelining looks like taking turns for most of the time.
 */
#pragma once

#include "bpf/tcp/connection.h"

/* For how many requests a crossing is remembered. */
#define DOUBT_REQUESTS 255
/* Requests are searched for a second one at a connection's start, after a crossing, and so often.
 */
#define FIRST_REQUESTS_SEARCHED 4
#define SEARCH_ONE_IN 64
#define OPENINGS_ONE_IN 8
/* Headers and a body make two writes each way in ordinary traffic. */
#define MATCHED_WRITES_MIN 3
/* Longer writes of one size are more likely a buffer's worth each. */
#define TWIN_SIZE_MAX 1024

INLINE void note_crossing(struct slot *slot)
{
    if (slot->flags & CROSSED)
        return;
    slot->flags |= slot->doubt ? CROSSED | SUSPECT : CROSSED;
    slot->doubt = DOUBT_REQUESTS;
}

/* HTTP in the clear says where its messages start, so nothing need be inferred from their timing.
 */
INLINE void suspect_crossing(struct slot *slot)
{
    if (slot->protocol != PROTOCOL_HTTP || slot->flags & MAY_PIPELINE)
        note_crossing(slot);
}

INLINE bool is_search_due(const struct slot *slot)
{
    return slot->turns < FIRST_REQUESTS_SEARCHED || slot->turns % SEARCH_ONE_IN == 0 ||
           slot->doubt > DOUBT_REQUESTS - FIRST_REQUESTS_SEARCHED;
}

/* Where connections carry one request each, searching them all would cost too much. */
INLINE bool is_opening_sampled(const struct slot *slot)
{
    __u32 openings = port_at(slot->port_index)->openings++;

    return openings < SEARCH_ONE_IN || openings % OPENINGS_ONE_IN == 0;
}

/* Several writes that drew just as many were several requests. */
INLINE bool writes_matched(const struct slot *slot)
{
    return slot->protocol != PROTOCOL_HTTP && slot->pieces >= MATCHED_WRITES_MIN &&
           slot->pushes == slot->pieces && slot->pieces != (__u8)~0;
}

/*
 * A second short write of the same size as a response's first may be another response. A stream can
 * do that too, so the caller must have a second reason to think so.
 */
INLINE bool is_twin_of_response(const struct slot *slot, __u32 size)
{
    return !slot->asked_ns && slot->pushes == 1 && size == slot->first_push_size &&
           size < TWIN_SIZE_MAX;
}

INLINE void count_up(__u8 *count)
{
    *count += *count != (__u8)~0;
}

/* The client speaks with no request open. What is known of the last one ends here. */
INLINE void begin_turn(struct slot *slot)
{
    bool was_crossed = writes_matched(slot);

    slot->flags &= ~OF_REQUEST;
    slot->pieces = slot->pushes = 0;
    if (slot->doubt && --slot->doubt == 0)
        slot->flags &= ~SUSPECT;
    if (was_crossed)
        note_crossing(slot);
}
