/* Pairs what the client sends with what the server sends, once protocols.h has said what it is. */
#pragma once

#include "bpf/tcp/protocols.h"
#include "bpf/tcp/requests.h"

/* What TCP itself says about a segment of the client's. */
struct delivery {
    bool looks_whole; /* It is short and pushed. */
    bool is_early;    /* It was sent before all that the server had written had arrived. */
};

INLINE void open_request_for(const struct connection *connection, struct slot *slot, bool is_early)
{
    /* A first request may pass a greeting or TLS's tickets. */
    if (is_early && slot->flags & (ADOPTED | ASKED_ONCE)) {
        count_total(connection->requests, TCP_OVERLAPPED, 1);
        note_crossing(slot);
    }
    /* Much of a multiplexed stream needs no answer, and would stay as a job for ever. */
    if (slot->flags & (MULTIPLEXED | SUSPECT))
        slot->flags |= DEFERRED;
    else
        begin_request(connection, slot, 0);
}

INLINE void client_sends(const struct connection *connection, struct slot *slot,
                         struct payload *payload, struct delivery delivery)
{
    enum meaning meaning = hear_client(slot, payload);

    if (slot->flags & UNTOUCHED && !slot->asked_ns)
        note_first_bytes(connection, slot);
    if (meaning == MEANS_PERHAPS && !slot->asked_ns) {
        slot->flags |= DEFERRED;
        slot->active_ns = connection->now;
    }
    if (meaning != MEANS_DATA)
        return;
    if (!slot->asked_ns)
        open_request_for(connection, slot, delivery.is_early);
    else if (slot->flags & LOOKS_WHOLE && slot->pieces == 1 && slot->protocol == PROTOCOL_OTHER)
        count_total(connection->requests, TCP_IN_PIECES, 1);
    if (delivery.looks_whole) {
        slot->flags |= LOOKS_WHOLE;
        count_up(&slot->pieces);
    }
}

/* Data sent with no request open is the rest of a response, or else the server's greeting. */
INLINE void send_unasked(const struct connection *connection, struct slot *slot)
{
    if (slot->flags & (ADOPTED | ASKED_ONCE)) {
        if (!(slot->flags & (UNPAIRED | UNTIMED)) && slot->answered_ns)
            count_total(connection->requests, TCP_SENDING_NS,
                        elapsed(slot->active_ns, connection->now));
        if (is_followed(connection))
            follow_more(connection->address);
    } else if (!(slot->flags & SPOKE_FIRST)) {
        slot->flags |= SPOKE_FIRST;
        count_total(connection->requests, TCP_SERVER_FIRST, 1);
    }
    slot->active_ns = connection->now;
}

/* A server that answers with more left to read is answering an earlier request. */
INLINE bool has_unread_request(const struct connection *connection, const struct slot *slot)
{
    __u32 unread = slot->received_end - TCP_FIELD(connection, copied_seq);

    /* An alert that follows the request is none. */
    return (__s32)unread > (slot->protocol == PROTOCOL_TLS ? OVERHEAD_GCM + 2 : 0);
}

/* The first byte of a response is leaving. */
INLINE void respond(const struct connection *connection, struct slot *slot)
{
    if (!slot->asked_ns) {
        hold(slot, elapsed(slot->active_ns, connection->now));
        slot->answered_ns = 0;
        begin_request(connection, slot, 0);
    }
    if (has_unread_request(connection, slot))
        suspect_crossing(slot);
    answer_request(connection, slot);
}

INLINE void server_sends(const struct connection *connection, struct slot *slot,
                         struct payload *payload)
{
    enum meaning meaning;

    if (slot->flags & UNTOUCHED)
        note_first_use(connection, slot, slot->asked_ns || slot->protocol == PROTOCOL_TLS);
    if (has_received_fin(connection))
        tls_note_hangup(slot);
    meaning = hear_server(slot, payload, TCP_FIELD(connection, copied_seq));
    if (meaning == MEANS_NOTHING)
        return;
    if (meaning == MEANS_SURPLUS) {
        note_crossing(slot);
        count_total(connection->requests, TCP_UNPAIRED, 1);
    }
    if (slot->asked_ns || slot->flags & DEFERRED)
        respond(connection, slot);
    else
        send_unasked(connection, slot);
    if (slot->pushes == 0)
        slot->first_push_size = payload->size;
    count_up(&slot->pushes);
}
