/*
 * Finds "100 Continue" inside TLS, by its size. The usual wording has 25 bytes. A server that words
 * or pads it otherwise shows its size by a pattern: a reply too short to hold a Date header, which
 * the client follows at once with more, and which then draws a longer one. Requests that take turns
 * can look the same, so a size that has once ended an exchange is never taken for it again.
 */
#pragma once

#include "bpf/tcp/tls_session.h"

#define CONTINUE_SIZE (sizeof("HTTP/1.1 100 Continue\r\n\r\n") - 1)
#define DATED_RESPONSE_SIZE_MIN                                                                    \
    (sizeof("HTTP/1.1 204 \r\nDate: Thu, 01 Jan 1970 00:00:00 GMT\r\n\r\n") - 1)
#define SHORT_REPLY_MIN (OVERHEAD_CHACHA + HTTP_MESSAGE_SIZE_MIN)
#define SHORT_REPLY_END (OVERHEAD_GCM + DATED_RESPONSE_SIZE_MIN)

_Static_assert(SHORT_REPLY_END - SHORT_REPLY_MIN <= 64, "a port has one bit for each size");

/* Its bit in a port's sets of sizes, or 0 if it is no short reply. */
INLINE __u64 short_reply_bit(__u32 size)
{
    return size >= SHORT_REPLY_MIN && size < SHORT_REPLY_END ? 1ULL << (size - SHORT_REPLY_MIN) : 0;
}

/* If the last reply was a short one, it was not interim. */
INLINE void tls_note_final_reply(struct slot *slot)
{
    if (!slot->tls.short_reply_size)
        return;
    port_at(slot->port_index)->final_sizes |= short_reply_bit(slot->tls.short_reply_size);
    slot->tls.short_reply_size = 0;
}

INLINE void learn_from_reply(struct slot *slot, __u32 size)
{
    struct tls_state *tls = &slot->tls;

    if (size == tls->short_reply_size)
        tls_note_final_reply(slot);
    else if (tls->short_reply_size && size >= SHORT_REPLY_END)
        port_at(slot->port_index)->interim_sizes |= short_reply_bit(tls->short_reply_size);
    tls->short_reply_size = tls->flags & TLS_HTTP && short_reply_bit(size) ? size : 0;
}

INLINE bool has_size_of_interim(const struct slot *slot, __u32 size)
{
    const struct port *port = port_at(slot->port_index);

    return holds(&slot->tls, size, CONTINUE_SIZE) ||
           short_reply_bit(size) & port->interim_sizes & ~port->final_sizes;
}

/* Returns an enum meaning. A server that says it twice running means something else. */
__noinline int tls_begin_response(struct slot *slot, __u32 size)
{
    bool is_interim;

    if (!slot)
        return MEANS_DATA;
    if (size < SHORT_REPLY_MIN)
        slot->tls.flags |= TLS_NOT_HTTP;
    if (slot->tls.flags & TLS_NOT_HTTP)
        return MEANS_DATA;
    is_interim = has_size_of_interim(slot, size);
    learn_from_reply(slot, size);
    if (!is_interim)
        return MEANS_DATA;
    if (slot->flags & INTERRUPTED) {
        slot->tls.flags |= TLS_NOT_HTTP;
        slot->flags |= UNTIMED;
        return MEANS_DATA;
    }
    slot->flags |= INTERRUPTED;
    return MEANS_NOTHING;
}
