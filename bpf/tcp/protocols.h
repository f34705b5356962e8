/*
 * Recognises a connection's protocol, and says what each segment means in it. In any other, all
 * bytes are data. Both functions are global, so that the verifier walks the protocols once.
 */
#pragma once

#include "bpf/tcp/batches.h"
#include "bpf/tcp/http.h"
#include "bpf/tcp/tls.h"

#define LINE_END 0x0d0a
#define PROXY_2_HEADER_SIZE 16

/* A load balancer may name the client first, in either version of the PROXY protocol. */
INLINE __u32 proxy_header_size(const struct payload *payload, __u64 bytes)
{
    __u32 size = 0;

    if (BEGINS_WITH(bytes, "PROXY "))
        size = offset_after(payload, LINE_END, 2);
    else if (BEGINS_WITH(bytes, "\r\n\r\n\0\r\nQ"))
        size = PROXY_2_HEADER_SIZE + field(peek(payload, PROXY_2_HEADER_SIZE - 2), 0, 2);
    return size <= payload->size ? size : 0;
}

/* A connection can change to TLS after a few requests, and an adopted one is met midway. */
__noinline int recognise(struct slot *slot, const struct payload *payload, __u64 bytes)
{
    if (!slot || !payload)
        return 0;
    if (is_hello(bytes, CLIENT_HELLO))
        tls_begin(slot, payload);
    else if (is_record(bytes) && BEGINS_WITH(bytes, "\27\3\3"))
        tls_join(slot);
    else if (is_http2(payload, bytes))
        slot->flags |= MULTIPLEXED;
    else if (is_common_request(bytes))
        slot->protocol = PROTOCOL_HTTP;
    else if (BEGINS_WITH(bytes, "*")
                 ? is_redis_batch(payload)
                 : is_postgres_message(field(bytes, 0, 1)) && is_postgres_batch(payload))
        note_crossing(slot);
    else if (repeats_its_start(payload, bytes))
        slot->flags |= REPEATS;
    if (could_be_method(bytes))
        slot->flags |= WORDED;
    return 0;
}

/* The client speaks in the clear, with no request open. */
INLINE enum meaning hear_opening(struct slot *slot, struct payload *payload)
{
    __u64 bytes;

    if (is_postgres_goodbye(payload))
        return MEANS_NOTHING;
    if (slot->protocol == PROTOCOL_OTHER && !is_search_due(slot))
        return MEANS_DATA;
    bytes = peek(payload, 0);
    if (!(slot->flags & ASKED_ONCE)) {
        __u32 size = proxy_header_size(payload, bytes);

        skip_bytes(payload, size);
        if (!payload->size)
            return MEANS_NOTHING;
        if (size)
            bytes = peek(payload, 0);
    }
    if (slot->protocol == PROTOCOL_OTHER)
        recognise(slot, payload, bytes);
    return slot->protocol == PROTOCOL_HTTP ? http_begin_request(slot, payload, bytes) : MEANS_DATA;
}

/* Returns an enum meaning. */
__noinline int hear_client(struct slot *slot, struct payload *payload)
{
    enum meaning meaning = MEANS_DATA;

    if (!slot || !payload)
        return MEANS_NOTHING;
    if (!slot->asked_ns) {
        begin_turn(slot);
        if (slot->protocol != PROTOCOL_TLS)
            meaning = hear_opening(slot, payload);
    } else if (slot->protocol == PROTOCOL_HTTP) {
        http_continue_request(slot, payload);
    }
    return slot->protocol == PROTOCOL_TLS ? tls_hear_client(slot, payload) : meaning;
}

/* Returns an enum meaning. `read_end` is how far the server has read. */
__noinline int hear_server(struct slot *slot, struct payload *payload, __u32 read_end)
{
    if (!slot || !payload)
        return MEANS_NOTHING;
    if (slot->protocol == PROTOCOL_TLS)
        return tls_hear_server(slot, payload, read_end);
    /* A rare method, or a request that came in scraps, is known by its response. */
    if (slot->protocol == PROTOCOL_OTHER && slot->asked_ns && slot->flags & WORDED &&
        BEGINS_WITH(peek(payload, 0), "HTTP/1."))
        slot->protocol = PROTOCOL_HTTP;
    if (slot->protocol != PROTOCOL_HTTP)
        return slot->flags & REPEATS && is_twin_of_response(slot, payload->size) ? MEANS_SURPLUS
                                                                                 : MEANS_DATA;
    return slot->asked_ns || slot->flags & DEFERRED ? http_begin_response(slot, payload)
                                                    : http_continue_response(slot, payload);
}
