/*
 * The tcp probe: a server's requests, inferred from which way the bytes flow. A connection has a
 * slot from its handshake to its close, and is in one of two states:
 *
 *     thinking (asked_ns == 0)   new bytes from the client begin a request;
 *                                new bytes from the server continue the last response
 *     asking (asked_ns != 0)     new bytes from the client continue the request;
 *                                the first new byte from the server ends it
 *
 * Bytes that a protocol sends for itself, such as a handshake, are neither: see protocols.h.
 *
 * So a connection has at most one request open. Each port has two rows: the jobs of one are the
 * requests, and those of the other are the connections, whose mean number is the users.
 *
 * The slot keeps how far each direction had got at the last event. The socket's own counts show
 * whatever happened since, so the next event on a connection heals one that was missed.
 */
#include "bpf/tcp/turns.h"

/* Reads matter only at a connection's start. This many segments cover a change to TLS. */
#define OPENING_SEGMENTS 32

/* For a connection whose end was missed. */
INLINE void repair_connection(struct connection *connection, struct slot *slot)
{
    __u64 active_ns = slot->active_ns;

    if (slot->asked_ns)
        repair_request(connection, slot);
    if (slot_release(&connection->ref))
        count_repair(connection->users, active_ns, connection->now);
}

INLINE struct slot *open_connection(struct connection *connection, __u32 flags)
{
    struct slot *slot;

    if (!slot_claim(&connection->ref, connection->address) || !(slot = connection->ref.slot)) {
        count_total(connection->requests, TOTAL_LOST_EVENTS, 1);
        return 0;
    }
    slot->asked_ns = slot->answered_ns = slot->held_us = 0;
    slot->turns = slot->doubt = slot->pieces = slot->pushes = 0;
    slot->active_ns = connection->now;
    slot->port_index = connection->users->index / 2;
    slot->protocol = PROTOCOL_OTHER;
    slot->flags = flags;
    slot->received_end = received_end(connection);
    slot->sent = bytes_sent(connection);
    count_arrival(connection->users, connection->now);
    slot_publish(&connection->ref);
    return slot;
}

/* Takes data that passed no tracepoint from the socket's queue. False if it has been read. */
INLINE bool take_queued(const struct connection *connection, struct slot *slot, __u32 size)
{
    const struct sock *sock = connection->sock;
    const struct sk_buff *packet = sock->sk_receive_queue.next;
    struct payload payload;

    if (!sock->sk_receive_queue.qlen || !packet || packet->len > size)
        return false;
    payload = payload_of(packet, packet->len, received_end(connection) - size);
    client_sends(connection, slot, &payload,
                 (struct delivery){.looks_whole = size < TCP_FIELD(connection, mss_cache)});
    return true;
}

/* With TCP Fast Open the first request, and even its response, precede the handshake's end. */
INLINE void accept_connection(struct connection *connection)
{
    struct slot *slot = slot_if_present(connection);

    if (slot)
        repair_connection(connection, slot);
    slot = open_connection(connection, 0);
    if (!slot)
        return;
    if (!TCP_FIELD(connection, bytes_received)) {
        join_accept_queue(connection, slot);
        return;
    }
    begin_request(connection, slot, slot->sent ? UNTIMED : 0);
    if (slot->sent)
        answer_request(connection, slot);
}

INLINE void release_connection(struct connection *connection, const struct slot *slot)
{
    if ((slot->flags & (ADOPTED | ASKED_ONCE | ASKED_TWICE)) == ASKED_ONCE)
        count_total(connection->requests, TCP_SINGLE_USE, 1);
    if (slot_release(&connection->ref))
        count_unserved(connection->users, connection->now);
}

/* What the server wrote last may leave after this change of state, and the slot waits for it. */
INLINE void close_connection(struct connection *connection, struct slot *slot, __u32 to)
{
    /* Once the FIN is queued it counts as unsent too. */
    bool has_fin = is_closing(state_of(connection));

    catch_up(connection, slot, received_end(connection));
    if (is_closing(to) && bytes_unsent(connection) > has_fin)
        return;
    if (slot->asked_ns && tls_mistook_response(slot)) {
        slot->flags |= UNTIMED;
        answer_request(connection, slot);
    }
    tls_end(slot);
    abandon_request(connection, slot);
    release_connection(connection, slot);
}

/* Once the server has closed it, it keeps its slot only while more than `least` is unsent. */
INLINE bool may_have_slot(const struct sock *sock, __u32 state, __u32 least)
{
    struct connection connection = {.address = address_of(sock)};

    return is_open(state) || (is_closing(state) && bytes_unsent(&connection) > least);
}

INLINE void change_listener(const struct sock *sock, bool listens)
{
    __u16 port = lasting_port(sock);

    if (!is_watched(sock, port))
        return;
    if (listens)
        add_listener(sock, watched_ports[port] - 1);
    else
        remove_listener(address_of(sock), watched_ports[port] - 1);
}

SEC("tp_btf/inet_sock_set_state")
int BPF_PROG(change_state, const struct sock *sock, int from, int to)
{
    bool opens = from == BPF_TCP_SYN_RECV && to == BPF_TCP_ESTABLISHED;
    struct connection connection;
    struct slot *slot;

    /* A new connection starts as a copy of its listener, state included. */
    if (to == BPF_TCP_LISTEN || (from == BPF_TCP_LISTEN && to == BPF_TCP_CLOSE))
        change_listener(sock, to == BPF_TCP_LISTEN);
    if (!(opens || (!is_open(to) && may_have_slot(sock, from, 0))) || event_dropped_on_purpose() ||
        !find_connection(&connection, sock, lasting_port(sock)))
        return 0;
    read_clock(&connection);
    slot = slot_if_present(&connection);
    if (opens && is_followed(&connection))
        follow_receiving(address_of(sock));
    if (opens)
        accept_connection(&connection);
    else if (slot)
        close_connection(&connection, slot, to);
    return 0;
}

struct segment {
    __u32 start, size, acknowledged;
    bool is_pushed;
};

/* False for a segment without payload. */
INLINE bool read_segment(struct segment *segment, const struct sk_buff *packet)
{
    struct tcp_header header;

    if (bpf_probe_read_kernel(&header, sizeof(header), packet->data))
        return false;
    segment->start = bpf_ntohl(header.sequence);
    segment->acknowledged = bpf_ntohl(header.acknowledged);
    segment->size = packet->len - (header.words_above_reserved >> 4) * 4;
    segment->is_pushed = header.flags & TCP_HEADER_PUSH;
    return (__s32)segment->size > 0;
}

INLINE void take_segment(const struct connection *connection, struct slot *slot,
                         const struct sk_buff *packet, const struct segment *segment)
{
    const struct tcp_sock *socket = bpf_skc_to_tcp_sock((void *)connection->sock);
    __u32 end = segment->start + segment->size, expected, start;
    struct payload payload;

    if (!socket)
        return;
    expected = socket->rcv_nxt;
    /* Retransmissions, keep-alives and strays from outside the window bring nothing new. */
    if (!is_after(end, slot->received_end) || !is_after(end, expected) ||
        is_after(segment->start, expected + socket->rcv_wnd))
        return;
    catch_up(connection, slot, expected);
    start = is_after(slot->received_end, segment->start) ? slot->received_end : segment->start;
    slot->received_end = end;
    /* A request that starts with a gap cannot be read, and the next must show the protocol anew. */
    if (is_after(start, expected) && slot->protocol == PROTOCOL_HTTP && !slot->asked_ns) {
        slot->protocol = PROTOCOL_OTHER;
        slot->turns = 0;
    }
    payload = payload_of(packet, end - start, start);
    client_sends(connection, slot, &payload,
                 (struct delivery){
                     .looks_whole = segment->is_pushed && segment->size < socket->mss_cache,
                     .is_early = is_after(socket->write_seq, segment->acknowledged),
                 });
}

SEC("tp_btf/tcp_probe")
int BPF_PROG(receive, const struct sock *sock, const struct sk_buff *packet)
{
    __u16 port = sock->__sk_common.skc_num;
    struct connection connection;
    struct segment segment;
    struct slot *slot;

    if (is_following())
        follow_receiving(port == follow_settings.port ? address_of(sock) : 0);
    if (!watched_ports[port] || !read_segment(&segment, packet) || event_dropped_on_purpose() ||
        !find_connection(&connection, sock, port))
        return 0;
    read_clock(&connection);
    slot = slot_if_present(&connection);
    if (!slot && (slot = open_connection(&connection, ADOPTED)))
        count_total(connection.requests, TOTAL_LOST_EVENTS, 1);
    if (slot)
        take_segment(&connection, slot, packet, &segment);
    return 0;
}

/* Every copy of received data to a program passes here. */
SEC("tp_btf/tcp_rcv_space_adjust")
int BPF_PROG(copy, const struct sock *sock)
{
    __u16 port = sock->__sk_common.skc_num;
    const struct tcp_sock *socket = watched_ports[port] ? bpf_skc_to_tcp_sock((void *)sock) : 0;
    struct connection connection;
    struct slot *slot;

    if (is_following())
        follow_copy(sock);
    if (!socket || socket->data_segs_out > OPENING_SEGMENTS ||
        !find_connection(&connection, sock, port) || !(slot = slot_if_present(&connection)))
        return 0;
    if (slot->flags & UNTOUCHED) {
        read_clock(&connection);
        note_first_use(&connection, slot, false);
    }
    if (slot->protocol == PROTOCOL_TLS)
        tls_note_read(slot, socket->copied_seq, bytes_sent(&connection) + bytes_unsent(&connection),
                      socket->copied_seq == socket->rcv_nxt && !sock->sk_backlog.tail);
    return 0;
}

/*
 * Data on the handshake's last ACK passes no tracepoint, but it is acknowledged at once. Any other
 * data that first shows here was missed.
 */
INLINE void notice_data(const struct connection *connection, struct slot *slot, bool is_answered)
{
    __u32 received = received_end(connection), size = received - slot->received_end;
    bool was_missed = is_answered || !(slot->flags & UNTOUCHED);

    slot->received_end = received;
    if (slot->asked_ns || (!was_missed && take_queued(connection, slot, size)))
        return;
    if (!tls_is_shaking_hands(slot)) {
        begin_turn(slot);
        begin_request(connection, slot, was_missed ? UNTIMED : 0);
    }
    if (was_missed)
        count_total(connection->requests, TOTAL_LOST_EVENTS, 1);
}

INLINE void take_transmission(struct connection *connection, struct slot *slot,
                              const struct sk_buff *packet)
{
    __u32 sent = bytes_sent(connection), size = sent - slot->sent;
    bool has_unseen_data = is_after(received_end(connection), slot->received_end);
    struct payload payload;

    if (has_unseen_data || (__s32)size > 0)
        read_clock(connection);
    if (has_unseen_data)
        notice_data(connection, slot, (__s32)size > 0);
    if ((__s32)size <= 0)
        return;
    size = size < packet->len ? size : packet->len;
    payload = payload_of(packet, size, sent - size);
    slot->sent = sent;
    server_sends(connection, slot, &payload);
    /* This packet still counts as unsent, and so does the FIN. */
    if (is_closing(state_of(connection)) && bytes_unsent(connection) <= size + 1) {
        abandon_request(connection, slot);
        release_connection(connection, slot);
    }
}

SEC("tp_btf/net_dev_queue")
int BPF_PROG(transmit, const struct sk_buff *packet)
{
    const struct sock *sock = packet->sk;
    struct connection connection;
    struct slot *slot;

    if (is_following())
        follow_transmission(packet, sock);
    if (!sock)
        return 0;
    if (sock->__sk_common.skc_state == BPF_TCP_SYN_SENT)
        note_local_syn(sock);
    if (!watched_ports[sock->__sk_common.skc_num] ||
        !may_have_slot(sock, sock->__sk_common.skc_state, 1) || event_dropped_on_purpose() ||
        !find_connection(&connection, sock, sock->__sk_common.skc_num) ||
        !(slot = slot_if_present(&connection)))
        return 0;
    take_transmission(&connection, slot, packet);
    return 0;
}

/*
 * Guesses whether an adopted connection has a request open: it has received data that is unread, or
 * that came later than anything it sent.
 */
INLINE bool awaits_answer(const struct connection *connection, const struct tcp_sock *socket)
{
    return socket->bytes_received > has_received_fin(connection) &&
           (is_after(received_end(connection), socket->copied_seq) || !bytes_sent(connection) ||
            is_after(socket->inet_conn.icsk_ack.lrcvtime, socket->lsndtime));
}

SEC("iter/tcp")
int adopt(struct bpf_iter__tcp *context)
{
    struct sock_common *common = context->sk_common;
    const struct tcp_sock *socket = common ? bpf_skc_to_tcp_sock(common) : 0;
    struct connection connection;
    struct slot *slot;

    if (!socket || !find_connection(&connection, (const struct sock *)socket, common->skc_num))
        return 0;
    if (common->skc_state == BPF_TCP_LISTEN) {
        has_listener[at_most(connection.users->index / 2, TCP_PORTS_MAX - 1)] = true;
        add_listener(connection.sock, connection.users->index / 2);
    }
    if (!is_open(common->skc_state) || slot_if_present(&connection))
        return 0;
    read_clock(&connection);
    slot = open_connection(&connection, ADOPTED);
    if (slot && awaits_answer(&connection, socket))
        begin_request(&connection, slot, UNTIMED);
    return 0;
}

/* A closed connection has a slot only while it has data to send. */
INLINE bool still_exists(const struct connection *connection, const struct slot *slot)
{
    const struct sock_common *common = (const void *)connection->address;
    __u32 state = BPF_CORE_READ(common, skc_state);

    if (!is_still_at_port(common, slot->port_index))
        return false;
    if (is_closing(state))
        return bytes_unsent(connection) != 0;
    /* The tracepoint comes before the new state is stored. */
    return is_open(state) || state == BPF_TCP_SYN_RECV;
}

INLINE void sweep_job(struct slot_ref *ref)
{
    struct connection connection = {.ref = *ref, .address = slot_address(ref->state)};
    struct slot *slot = ref->slot;

    if (!find_rows(&connection, slot->port_index))
        return;
    read_clock(&connection);
    if (!still_exists(&connection, slot)) {
        repair_connection(&connection, slot);
    } else if (slot->asked_ns && is_after(bytes_sent(&connection), slot->sent)) {
        /*
         * The socket has sent data that no event reported. The response may just be on its way to
         * the tracepoint, so the request is closed only if the next sweep finds it the same.
         */
        if (slot->suspect == (__u32)slot->asked_ns)
            repair_request(&connection, slot);
        slot->suspect = slot->asked_ns;
    }
}
