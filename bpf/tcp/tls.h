/*
 * Tells TLS's own records from the requests and responses inside it, without any key. Before 1.3 a
 * record's type says which it is. TLS 1.3 sends everything after the hellos as data, so there:
 *
 *   - the client's handshake ends with a record of the size of Finished;
 *   - what the server writes before it reads anything after that is no response, but tickets;
 *   - an alert has two bytes, and perhaps padding.
 *
 * A server that reads Finished and the first request in one call writes its tickets afterwards.
 * Only then are they guessed, by their size.
 */
#pragma once

#include "bpf/tcp/overlap.h"
#include "bpf/tcp/tls_interim.h"

#define RECORDS_READ 8
#define ALERT_SIZE_13 (OVERHEAD_13 + 2)
#define PADDED_ALERT_SIZE (ALERT_SIZE_13 + PADDING)
#define ALERT_SIZE_MAX 85 /* With a block cipher and SHA-384. */
#define FINISHED_SIZE_SHA256 (OVERHEAD_13 + 4 + 32)
#define FINISHED_SIZE_SHA384 (OVERHEAD_13 + 4 + 48)
#define GUESSED_TICKETS_MAX 2
/* A ticket that holds its session differs by about this much, with the names in the hello. */
#define TICKET_SPREAD 48

INLINE bool tls_is_shaking_hands(const struct slot *slot)
{
    return slot->protocol == PROTOCOL_TLS && !(slot->tls.flags & TLS_CLIENT_DONE);
}

INLINE void tls_begin(struct slot *slot, const struct payload *hello)
{
    enum offer offer = read_offer(hello);

    slot->protocol = PROTOCOL_TLS;
    slot->tls = (struct tls_state){.next_record = hello->position};
    /* HTTP does not begin in the clear. */
    if (slot->flags & (ASKED_ONCE | SPOKE_FIRST))
        slot->tls.flags |= TLS_NOT_HTTP;
    if (offer == OFFERS_ONLY_HTTP2)
        slot->flags |= MULTIPLEXED;
    if (offer == OFFERS_HTTP2_OR_OTHER || offer == OFFERS_UNSEEN)
        slot->tls.flags |= TLS_MAY_BE_HTTP2;
    if (offer == OFFERS_HTTP2_OR_OTHER || offer == OFFERS_HTTP1)
        slot->tls.flags |= TLS_HTTP;
}

/* For a session whose handshake was not seen. */
INLINE void tls_join(struct slot *slot)
{
    slot->protocol = PROTOCOL_TLS;
    slot->tls = (struct tls_state){.flags = TLS_CLIENT_DONE | TLS_SERVER_DONE | TLS_MAY_PAD};
}

/* After a gap in the stream, the next segment that starts with a record finds the way back. */
INLINE __u32 first_record_offset(const struct tls_state *tls, const struct payload *payload)
{
    return is_after(tls->next_record, payload->position) ? tls->next_record - payload->position : 0;
}

INLINE void end_client_handshake(struct slot *slot, __u32 position)
{
    slot->tls.flags |= TLS_CLIENT_DONE;
    slot->tls.handshake_end = position;
    slot->tls.next_record = slot->sent;
}

INLINE __u32 finished_size(const struct tls_state *tls)
{
    return tls->flags & TLS_SHA384 ? FINISHED_SIZE_SHA384 : FINISHED_SIZE_SHA256;
}

/* Returns how many of the payload's bytes belong to the handshake. */
__noinline __u32 read_client_handshake(struct slot *slot, const struct payload *payload)
{
    bool is_encrypted = false;
    __u32 offset, size = 0;

    if (!slot || !payload)
        return 0;
    offset = first_record_offset(&slot->tls, payload);
    for (__u32 i = 0; i < RECORDS_READ && offset < payload->size; i++) {
        __u64 bytes = peek(payload, offset);

        if (!is_record(bytes))
            break;
        size = record_size(bytes);
        if (record_type(bytes) == RECORD_DATA && slot->tls.flags & TLS_OLD) {
            end_client_handshake(slot, payload->position + offset);
            return offset;
        }
        offset += size;
        is_encrypted = record_type(bytes) == RECORD_DATA && slot->tls.flags & TLS_13;
        if (is_encrypted &&
            (size == finished_size(&slot->tls) || size == finished_size(&slot->tls) + PADDING))
            break;
        /* Some clients put their certificate in one record with Finished. */
        is_encrypted &= offset == payload->size;
    }
    slot->tls.next_record = payload->position + offset;
    if (is_encrypted)
        end_client_handshake(slot, payload->position + offset);
    if (is_encrypted && size != finished_size(&slot->tls))
        slot->tls.flags |= TLS_MAY_PAD;
    return offset < payload->size && is_encrypted ? offset : payload->size;
}

INLINE bool is_old_alert(const struct tls_state *tls, const struct payload *payload)
{
    __u64 bytes = !(tls->flags & TLS_13) && payload->size <= ALERT_SIZE_MAX ? peek(payload, 0) : 0;

    return record_type(bytes) == RECORD_ALERT && is_record(bytes);
}

/* Java pads them, and says goodbye with two: that it cancels, and that it closes. */
INLINE bool could_be_alerts(const struct tls_state *tls, const struct payload *payload,
                            bool may_pad)
{
    if (tls->flags & (TLS_OLD | TLS_TERSE))
        return false;
    if (may_pad && payload->size == 2 * PADDED_ALERT_SIZE)
        return record_size(peek(payload, 0)) == PADDED_ALERT_SIZE;
    return payload->size == ALERT_SIZE_13 || (may_pad && payload->size == PADDED_ALERT_SIZE);
}

/* Nothing follows an alert but one more. A client that goes on was sending data. */
INLINE bool client_may_be_leaving(struct tls_state *tls, const struct payload *payload)
{
    if (tls->flags & TLS_CLOSING) {
        if (payload->size == PADDED_ALERT_SIZE && !(tls->flags & TLS_ALERTED_TWICE))
            tls->flags |= TLS_ALERTED_TWICE;
        else
            tls->flags ^= TLS_CLOSING | TLS_TERSE;
    }
    if (!could_be_alerts(tls, payload, tls->flags & TLS_MAY_PAD))
        return false;
    tls->flags |= TLS_CLOSING;
    return true;
}

/* An acknowledgement of settings, a window's update, or both: each is too short for HTTP/1. */
INLINE bool holds_http2_upkeep(const struct tls_state *tls, __u32 size)
{
    return holds(tls, size, 9) || holds(tls, size, 13) || holds(tls, size, 9 + 13);
}

INLINE bool is_http2_upkeep(const struct tls_state *tls, __u32 size)
{
    return holds_http2_upkeep(tls, size) ||
           (tls->flags & TLS_MAY_PAD && holds_http2_upkeep(tls, size - PADDING));
}

INLINE enum meaning tls_hear_client(struct slot *slot, struct payload *payload)
{
    struct tls_state *tls = &slot->tls;

    if (!(tls->flags & TLS_CLIENT_DONE))
        skip_bytes(payload, read_client_handshake(slot, payload));
    if (!payload->size || is_old_alert(tls, payload))
        return MEANS_NOTHING;
    if (client_may_be_leaving(tls, payload))
        return MEANS_PERHAPS;
    if (slot->asked_ns)
        return MEANS_DATA;
    if (tls->short_reply_size && has_been_idle(slot))
        tls_note_final_reply(slot);
    if (tls->flags & TLS_MAY_BE_HTTP2 && slot->flags & ASKED_ONCE &&
        is_http2_upkeep(tls, record_size(peek(payload, 0))))
        slot->flags |= MULTIPLEXED;
    if (payload->size < OVERHEAD_CHACHA + HTTP_MESSAGE_SIZE_MIN)
        tls->flags |= TLS_NOT_HTTP;
    return MEANS_DATA;
}

/*
 * The server has read up to `position`, and has written up to `written`. This comes for each
 * segment that a read takes, so the read is known to end only if there `is_no_more`. A server that
 * takes a record's header alone never reads ahead.
 */
INLINE void tls_note_read(struct slot *slot, __u32 position, __u32 written, bool is_no_more)
{
    struct tls_state *tls = &slot->tls;
    __s32 beyond = position - tls->handshake_end;

    if ((tls->flags & (TLS_CLIENT_DONE | TLS_READ_ON)) != TLS_CLIENT_DONE)
        return;
    if ((beyond == 0 && is_no_more) || beyond == RECORD_HEADER_SIZE)
        tls->flags |= TLS_READ_APART;
    if (beyond > 0) {
        tls->flags |= TLS_READ_ON;
        tls->unasked_end = written;
    }
}

__noinline int read_server_hello(struct slot *slot, const struct payload *payload)
{
    __u64 bytes = peek(payload, 0);

    if (!slot || !payload)
        return 0;
    if (!is_hello(bytes, SERVER_HELLO)) {
        /* The hello was missed, and with it the version. */
        if (!(slot->tls.flags & (TLS_OLD | TLS_13)) && record_type(bytes) != RECORD_ALERT)
            tls_join(slot);
    } else if (find_extension(payload, EXTENSION_VERSIONS)) {
        slot->tls.flags |= chooses_sha384(payload) ? TLS_13 | TLS_SHA384 : TLS_13;
        if (slot->tls.flags & TLS_MAY_BE_HTTP2 && hides_choice_of_http2(payload, bytes))
            slot->flags |= MULTIPLEXED;
    } else {
        slot->tls.flags = (slot->tls.flags & ~TLS_MAY_BE_HTTP2) | TLS_OLD;
        if (read_offer(payload) == OFFERS_ONLY_HTTP2)
            slot->flags |= MULTIPLEXED;
    }
    return 0;
}

/*
 * OpenSSL puts 25 bytes around a ticket, or 33 if it allows early data. The ticket is an id of 32
 * bytes, or a session in blocks of 16.
 */
INLINE bool has_size_of_openssl_ticket(__u32 size)
{
    __u32 ticket = size - OVERHEAD_13 - 25;

    return ticket == 32 || ticket == 40 || ((__s32)ticket >= 160 && ticket % 8 == 0);
}

INLINE bool looks_like_ticket(const struct tls_state *tls, const struct port *port, __u32 size)
{
    if (tls->guessed_tickets >= GUESSED_TICKETS_MAX)
        return false;
    if (tls->ticket_size)
        return size == tls->ticket_size && !(tls->flags & TLS_READ_APART);
    if (tls->flags & TLS_READ_APART)
        return size == port->ticket_size;
    if (port->ticket_size && size + TICKET_SPREAD - port->ticket_size <= 2 * TICKET_SPREAD)
        return true;
    return !port->sends_no_tickets && has_size_of_openssl_ticket(size);
}

/* Judges an encrypted record of the server's in TLS 1.3, and learns the port's habits from it. */
__noinline int is_ticket(struct slot *slot, __u32 position, __u32 size, __u32 read_end)
{
    struct tls_state *tls;
    struct port *port;

    if (!slot)
        return false;
    tls = &slot->tls;
    port = port_at(slot->port_index);
    if (!is_after(read_end, tls->handshake_end) ||
        (tls->flags & TLS_READ_ON && is_after(tls->unasked_end, position))) {
        if (!tls->ticket_size && size != ALERT_SIZE_13) {
            port->ticket_size = tls->ticket_size = size;
            port->sends_no_tickets = false;
        }
        return true;
    }
    if (looks_like_ticket(tls, port, size)) {
        tls->ticket_size = size;
        tls->guessed_tickets++;
        return true;
    }
    if (tls->flags & TLS_READ_APART && !tls->ticket_size)
        port->sends_no_tickets = true;
    return false;
}

/* Returns how many of the payload's bytes are the end of the server's handshake, or tickets. */
__noinline __u32 read_server_handshake(struct slot *slot, const struct payload *payload,
                                       __u32 read_end)
{
    __u32 offset;

    if (!slot || !payload)
        return 0;
    offset = first_record_offset(&slot->tls, payload);
    for (__u32 i = 0; i < RECORDS_READ && offset < payload->size; i++) {
        __u64 bytes = peek(payload, offset);

        if (!is_record(bytes) ||
            (record_type(bytes) == RECORD_DATA &&
             (slot->tls.flags & TLS_OLD ||
              !is_ticket(slot, payload->position + offset, record_size(bytes), read_end)))) {
            slot->tls.flags |= TLS_SERVER_DONE;
            return offset;
        }
        offset += record_size(bytes);
    }
    slot->tls.next_record = payload->position + offset;
    return payload->size;
}

/* A client may hang up without an alert, and still draw the server's. */
INLINE void tls_note_hangup(struct slot *slot)
{
    if (slot->protocol == PROTOCOL_TLS)
        slot->tls.flags |= TLS_CLOSING;
}

/* `read_end` is how far the server has read. */
INLINE enum meaning tls_hear_server(struct slot *slot, struct payload *payload, __u32 read_end)
{
    struct tls_state *tls = &slot->tls;

    if (!(tls->flags & TLS_CLIENT_DONE)) {
        read_server_hello(slot, payload);
        return MEANS_NOTHING;
    }
    if (!(tls->flags & TLS_SERVER_DONE))
        skip_bytes(payload, read_server_handshake(slot, payload, read_end));
    if (!payload->size || is_old_alert(tls, payload))
        return MEANS_NOTHING;
    if (slot->asked_ns)
        return tls_begin_response(slot, payload->size);
    tls_note_final_reply(slot);
    /* HTTP's headers would have made the first write differ. HTTP/2's requests are as short as any,
     * and an adopted session may carry them. */
    if ((!(tls->flags & TLS_NOT_HTTP) || slot->flags & ADOPTED) &&
        is_twin_of_response(slot, payload->size))
        return MEANS_SURPLUS;
    if (could_be_alerts(tls, payload, true) && (tls->flags & TLS_CLOSING || has_been_idle(slot)))
        return MEANS_NOTHING;
    return MEANS_DATA;
}

/*
 * The connection ends with a request open. If the client had just been sent what was only guessed
 * to be a ticket or an interim response, that was the response.
 */
INLINE bool tls_mistook_response(const struct slot *slot)
{
    if (slot->protocol != PROTOCOL_TLS)
        return false;
    if (slot->tls.guessed_tickets == 1 && !(slot->tls.flags & TLS_SERVER_DONE) &&
        !port_at(slot->port_index)->ticket_size) {
        port_at(slot->port_index)->sends_no_tickets = true;
        return true;
    }
    return slot->flags & INTERRUPTED && slot->pieces <= 1;
}

/* The connection ends, and not in the middle of an upload. */
INLINE void tls_end(struct slot *slot)
{
    if (slot->protocol == PROTOCOL_TLS && !slot->asked_ns)
        tls_note_final_reply(slot);
}
