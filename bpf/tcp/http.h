/* HTTP in the clear: where its messages start, which responses are interim, and version 2. */
#pragma once

#include "bpf/tcp/overlap.h"
#include "bpf/tcp/payload.h"

#define BLANK_LINE 0x0d0a0d0a
#define STATUS_OFFSET 9 /* After "HTTP/1.1 ". */
#define FRAME_HEADER_SIZE 9
#define FRAME_HEADERS 1
#define FRAME_END_HEADERS 0x04
#define FRAME_FLAGS_OF_HEADERS 0x2d

INLINE bool is_bodiless(__u64 bytes)
{
    return BEGINS_WITH(bytes, "GET /") || BEGINS_WITH(bytes, "HEAD /");
}

INLINE bool is_common_request(__u64 bytes)
{
    return is_bodiless(bytes) || BEGINS_WITH(bytes, "POST /") || BEGINS_WITH(bytes, "PUT /") ||
           BEGINS_WITH(bytes, "DELETE /") || BEGINS_WITH(bytes, "PATCH /") ||
           BEGINS_WITH(bytes, "OPTIONS ");
}

/* Capitals, up to a space or to the end of what there is. */
INLINE bool could_be_method(__u64 bytes)
{
    for (__u32 i = 0; i < sizeof(bytes); i++) {
        __u8 letter = field(bytes, i, 1);

        if (letter < 'A' || letter > 'Z')
            return i > 0 && (letter == ' ' || letter == 0);
    }
    return true;
}

/* What follows the first message's headers in the same segment, as from peek(). */
INLINE __u64 after_headers(const struct payload *payload)
{
    __u32 end = offset_after(payload, BLANK_LINE, 4);

    return end ? peek(payload, end) : 0;
}

/*
 * The preface, or for a connection that is older than the probe, a request's first frame: whole
 * headers on a stream of the client's, which begin with a method from HPACK's fixed table.
 */
INLINE bool is_http2(const struct payload *payload, __u64 bytes)
{
    __u64 flags = field(bytes, 4, 1), rest;

    if (BEGINS_WITH(bytes, "PRI * HT"))
        return true;
    if (field(bytes, 3, 1) != FRAME_HEADERS || !(flags & FRAME_END_HEADERS) ||
        flags & ~FRAME_FLAGS_OF_HEADERS || field(bytes, 0, 3) + FRAME_HEADER_SIZE > payload->size)
        return false;
    rest = peek(payload, FRAME_HEADER_SIZE - 1);
    return field(rest, 0, 1) & 1 && field(bytes, 0, 3) >= 3 && field(rest, 1, 1) != 0;
}

INLINE enum meaning http_begin_request(struct slot *slot, const struct payload *payload,
                                       __u64 bytes)
{
    /* The rest of a body that the server answered without waiting for. */
    if (!is_common_request(bytes) && !could_be_method(bytes))
        return MEANS_NOTHING;
    if (!is_bodiless(bytes))
        return MEANS_DATA;
    slot->flags |= BODILESS;
    if ((slot->flags & ASKED_ONCE ? is_search_due(slot) : is_opening_sampled(slot)) &&
        is_common_request(after_headers(payload)))
        slot->flags |= MULTIPLEXED;
    return MEANS_DATA;
}

/* A body may itself look like a request, so after one that can have a body the timing must tell. */
INLINE void http_continue_request(struct slot *slot, const struct payload *payload)
{
    if (!(slot->flags & LOOKS_WHOLE) || slot->flags & INTERRUPTED ||
        !is_common_request(peek(payload, 0)))
        return;
    slot->flags |= slot->flags & BODILESS ? MULTIPLEXED : MAY_PIPELINE;
}

INLINE enum meaning http_begin_response(struct slot *slot, const struct payload *payload)
{
    /* One look covers the end of the version and the status's first digit. */
    __u64 bytes = peek(payload, STATUS_OFFSET - 7);

    if (!BEGINS_WITH(bytes, "TP/1.")) {
        /* An interim response may leave in several writes. */
        if (slot->flags & INTERRUPTED && !BEGINS_WITH(peek(payload, 0), "HT"))
            return MEANS_NOTHING;
        slot->protocol = PROTOCOL_OTHER;
        return MEANS_DATA;
    }
    if (field(bytes, 7, 1) != '1')
        return MEANS_DATA;
    if (BEGINS_WITH(peek(payload, STATUS_OFFSET), "101")) {
        slot->protocol = PROTOCOL_OTHER;
        return MEANS_DATA;
    }
    slot->flags |= INTERRUPTED;
    return BEGINS_WITH(after_headers(payload), "HTTP/1.") ? MEANS_DATA : MEANS_NOTHING;
}

/* A second response follows the first closely, so the packets of a long one are not all read. */
INLINE enum meaning http_continue_response(struct slot *slot, const struct payload *payload)
{
    if (slot->pushes > MATCHED_WRITES_MIN || !BEGINS_WITH(peek(payload, 0), "HTTP/1."))
        return MEANS_DATA;
    /* A server may say this as it closes an idle connection. */
    return BEGINS_WITH(peek(payload, STATUS_OFFSET), "408") ? MEANS_NOTHING : MEANS_SURPLUS;
}
