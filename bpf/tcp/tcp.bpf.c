/*
 * The tcp probe: a server's requests, inferred from which way the bytes flow. A connection has a
 * slot from its handshake to its close, and is in one of two states:
 *
 *     thinking (asked_ns == 0)   new bytes from the client begin a request;
 *                                new bytes from the server continue the last response
 *     asking (asked_ns != 0)     new bytes from the client continue the request;
 *                                the first new byte from the server ends it
 *
 * So a connection has at most one request open. Each port has two rows: the jobs of one are the
 * requests, and those of the other are the connections, whose mean number is the users.
 *
 * The slot keeps how far each direction had got at the last event. The socket's own counts show
 * whatever happened since, so the next event on a connection heals one that was missed.
 */
#include "bpf/tcp/following.h"

/* Compares counters that wrap at 32 bits. */
INLINE bool is_after(__u32 sequence, __u32 other)
{
    return (__s32)(sequence - other) > 0;
}

INLINE __u32 bytes_sent(const struct tcp_sock *socket)
{
    return BPF_CORE_READ(socket, bytes_sent) - BPF_CORE_READ(socket, bytes_retrans);
}

INLINE __u32 socket_state(const void *socket)
{
    return BPF_CORE_READ((const struct sock_common *)socket, skc_state);
}

/* A reset or a timeout gives up the port, which clears skc_num, before its tracepoint. */
INLINE __u16 lasting_port(const void *socket)
{
    __u16 port = bpf_ntohs(BPF_CORE_READ((const struct inet_sock *)socket, inet_sport));

    /* Older verifiers know no bound on the result of a byte swap. */
    return at_most(port, sizeof(watched_ports) - 1);
}

/* A FIN takes a sequence number too. */
INLINE __u32 received_end(const struct tcp_sock *socket)
{
    return BPF_CORE_READ(socket, rcv_nxt) - (socket_state(socket) == BPF_TCP_CLOSE_WAIT);
}

INLINE bool is_in_our_namespace(const struct sock_common *common)
{
    return BPF_CORE_READ(common, skc_net.net, ns.inum) == network_namespace;
}

INLINE bool find_rows(struct connection *connection, __u32 port_index)
{
    connection->users = row_at(CONNECTIONS_ROW(port_index));
    connection->requests = row_at(REQUESTS_ROW(port_index));
    connection->now = bpf_ktime_get_ns();
    return connection->users && connection->requests;
}

/* Whether it is a TCP socket at a watched port. It may have no slot. */
INLINE bool find_connection(struct connection *connection, const void *socket, __u16 port)
{
    const struct sock *sock = (const struct sock *)address_of(socket);

    if (!watched_ports[port] || BPF_CORE_READ(sock, sk_protocol) != IPPROTO_TCP ||
        BPF_CORE_READ(sock, sk_type) != SOCK_STREAM || !is_in_our_namespace((const void *)sock))
        return false;
    connection->socket = (const struct tcp_sock *)sock;
    slot_find(&connection->ref, (__u64)sock);
    return find_rows(connection, watched_ports[port] - 1);
}

INLINE struct slot *slot_if_present(const struct connection *connection)
{
    return connection->ref.state & SLOT_PRESENT ? connection->ref.slot : 0;
}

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
    slot->flags &= ~OF_REQUEST;
    slot->flags |= flags | (slot->flags & ASKED_ONCE ? ASKED_TWICE : ASKED_ONCE);
    slot->level = event.level;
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

INLINE void answer_request(const struct connection *connection, struct slot *slot)
{
    __u64 asked_ns = take_request(slot);
    struct event event;

    if (!asked_ns || !event_begin(&event, connection->requests, DEPARTURE))
        return;
    if (!(slot->flags & UNTIMED))
        event_time_job(&event, slot->level, elapsed(asked_ns, connection->now), 0);
    event_commit(&event, connection->now);
    slot->answered_ns = connection->now;
    if (is_followed(connection))
        tell_follower((__u64)connection->socket, asked_ns, connection->now);
}

INLINE void repair_request(const struct connection *connection, struct slot *slot)
{
    __u64 asked_ns = take_request(slot);

    if (asked_ns)
        count_repair(connection->requests, asked_ns, connection->now);
}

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
    const struct tcp_sock *socket = connection->socket;
    __u32 port_index = connection->users->index / 2;
    struct slot *slot;

    if (!slot_claim(&connection->ref, (__u64)socket) || !(slot = connection->ref.slot)) {
        count_total(connection->requests, TOTAL_LOST_EVENTS, 1);
        return 0;
    }
    slot->asked_ns = slot->answered_ns = 0;
    slot->active_ns = connection->now;
    slot->port_index = port_index;
    slot->flags = flags;
    slot->received_end = received_end(socket);
    slot->sent = bytes_sent(socket);
    count_arrival(connection->users, connection->now);
    slot_publish(&connection->ref);
    return slot;
}

/* With TCP Fast Open the first request, and even its response, precede the handshake's end. */
INLINE void accept_connection(struct connection *connection)
{
    const struct tcp_sock *socket = connection->socket;
    struct slot *slot = slot_if_present(connection);

    if (slot)
        repair_connection(connection, slot);
    slot = open_connection(connection, 0);
    if (!slot || !BPF_CORE_READ(socket, bytes_received))
        return;
    begin_request(connection, slot, slot->sent ? UNTIMED : 0);
    if (slot->sent)
        answer_request(connection, slot);
}

/* Accounts for a response that went out unseen, and for its request if that came in unseen. */
INLINE void catch_up(const struct connection *connection, struct slot *slot, __u32 received)
{
    __u32 sent = bytes_sent(connection->socket);

    if (is_after(sent, slot->sent)) {
        if (!slot->asked_ns && is_after(received, slot->received_end))
            begin_request(connection, slot, UNTIMED);
        repair_request(connection, slot);
    }
    slot->sent = sent;
}

INLINE void close_connection(struct connection *connection, struct slot *slot, bool is_aborted)
{
    const struct tcp_sock *socket = connection->socket;

    catch_up(connection, slot, received_end(socket));
    /* What the server wrote last may go out with the FIN, after this change of state. */
    if (!is_aborted && BPF_CORE_READ(socket, write_seq) != BPF_CORE_READ(socket, snd_nxt))
        answer_request(connection, slot);
    else if (take_request(slot))
        count_unserved(connection->requests, connection->now);
    if ((slot->flags & (ADOPTED | ASKED_ONCE | ASKED_TWICE)) == ASKED_ONCE)
        count_total(connection->requests, TCP_SINGLE_USE, 1);
    if (slot_release(&connection->ref))
        count_unserved(connection->users, connection->now);
}

SEC("tp_btf/inet_sock_set_state")
int BPF_PROG(change_state, const struct sock *sock, int from, int to)
{
    bool opens = from == BPF_TCP_SYN_RECV && to == BPF_TCP_ESTABLISHED;
    struct connection connection;
    struct slot *slot;

    if (!(opens || (is_open(from) && !is_open(to))) || event_dropped_on_purpose() ||
        !find_connection(&connection, sock, lasting_port(sock)))
        return 0;
    slot = slot_if_present(&connection);
    if (opens && is_followed(&connection))
        follow_receiving(address_of(sock));
    if (opens)
        accept_connection(&connection);
    else if (slot)
        close_connection(&connection, slot, to == BPF_TCP_CLOSE);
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
                         const struct segment *segment)
{
    const struct tcp_sock *socket = connection->socket;
    __u32 expected = BPF_CORE_READ(socket, rcv_nxt), end = segment->start + segment->size;

    /* Retransmissions, keep-alives and strays from outside the window bring nothing new. */
    if (!is_after(end, slot->received_end) || !is_after(end, expected) ||
        is_after(segment->start, expected + BPF_CORE_READ(socket, rcv_wnd)))
        return;
    catch_up(connection, slot, expected);
    if (!slot->asked_ns) {
        begin_request(connection, slot, 0);
        if (is_after(BPF_CORE_READ(socket, write_seq), segment->acknowledged))
            count_total(connection->requests, TCP_OVERLAPPED, 1);
    } else if ((slot->flags & (LOOKS_WHOLE | IN_PIECES)) == LOOKS_WHOLE) {
        slot->flags |= IN_PIECES;
        count_total(connection->requests, TCP_IN_PIECES, 1);
    }
    if (segment->is_pushed && segment->size < BPF_CORE_READ(socket, mss_cache))
        slot->flags |= LOOKS_WHOLE;
    slot->received_end = end;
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
    slot = slot_if_present(&connection);
    if (!slot && (slot = open_connection(&connection, ADOPTED)))
        count_total(connection.requests, TOTAL_LOST_EVENTS, 1);
    if (slot)
        take_segment(&connection, slot, &segment);
    return 0;
}

/*
 * Data on the handshake's last ACK passes no tracepoint, but it is acknowledged at once. Any other
 * request that first shows here was missed.
 */
INLINE void notice_request(const struct connection *connection, struct slot *slot, bool is_answered)
{
    bool was_missed = is_answered || slot->flags & (ADOPTED | ASKED_ONCE);

    begin_request(connection, slot, was_missed ? UNTIMED : 0);
    if (was_missed)
        count_total(connection->requests, TOTAL_LOST_EVENTS, 1);
}

/* Data sent with no request open is the rest of a response, or else the server's greeting. */
INLINE void send_unasked(const struct connection *connection, struct slot *slot)
{
    if (slot->flags & (ADOPTED | ASKED_ONCE | SPOKE_FIRST)) {
        count_total(connection->requests, TCP_SENDING_NS,
                    elapsed(slot->active_ns, connection->now));
        if (is_followed(connection))
            follow_more((__u64)connection->socket);
        return;
    }
    slot->flags |= SPOKE_FIRST;
    count_total(connection->requests, TCP_SERVER_FIRST, 1);
}

SEC("tp_btf/net_dev_queue")
int BPF_PROG(transmit, const struct sk_buff *packet)
{
    const struct sock *sock = packet->sk;
    struct connection connection;
    __u32 sent, received;
    struct slot *slot;
    bool has_news;

    if (is_following())
        follow_transmission(packet, sock);
    if (!sock || !is_open(sock->__sk_common.skc_state) || event_dropped_on_purpose() ||
        !find_connection(&connection, sock, sock->__sk_common.skc_num) ||
        !(slot = slot_if_present(&connection)))
        return 0;
    sent = bytes_sent(connection.socket);
    received = received_end(connection.socket);
    has_news = is_after(sent, slot->sent);
    if (is_after(received, slot->received_end)) {
        slot->received_end = received;
        if (!slot->asked_ns)
            notice_request(&connection, slot, has_news);
    }
    if (!has_news)
        return 0;
    slot->sent = sent;
    if (slot->asked_ns)
        answer_request(&connection, slot);
    else
        send_unasked(&connection, slot);
    slot->active_ns = connection.now;
    return 0;
}

/*
 * Guesses whether an adopted connection has a request open: it has received data that is unread, or
 * that came later than anything it sent.
 */
INLINE bool awaits_answer(const struct tcp_sock *socket)
{
    return BPF_CORE_READ(socket, bytes_received) > (socket_state(socket) == BPF_TCP_CLOSE_WAIT) &&
           (is_after(received_end(socket), BPF_CORE_READ(socket, copied_seq)) ||
            !bytes_sent(socket) ||
            is_after(BPF_CORE_READ(socket, inet_conn.icsk_ack.lrcvtime),
                     BPF_CORE_READ(socket, lsndtime)));
}

SEC("iter/tcp")
int adopt(struct bpf_iter__tcp *context)
{
    const struct sock_common *common = context->sk_common;
    struct connection connection;
    struct slot *slot;
    __u32 index;

    if (!common)
        return 0;
    index = watched_ports[common->skc_num] - 1;
    if (common->skc_state == BPF_TCP_LISTEN && index < TCP_PORTS_MAX)
        has_listener[at_most(index, TCP_PORTS_MAX - 1)] = true;
    if (!is_open(common->skc_state) || !find_connection(&connection, common, common->skc_num) ||
        slot_if_present(&connection))
        return 0;
    slot = open_connection(&connection, ADOPTED);
    if (slot && awaits_answer(connection.socket))
        begin_request(&connection, slot, UNTIMED);
    return 0;
}

/* The socket may have been freed, and its memory given to another. */
INLINE bool still_exists(const struct sock_common *common, __u32 port_index)
{
    __u32 state = socket_state(common);
    __u16 port = lasting_port(common);

    /* The tracepoint comes before the new state is stored. */
    return (is_open(state) || state == BPF_TCP_SYN_RECV) && watched_ports[port] == port_index + 1 &&
           is_in_our_namespace(common);
}

INLINE void sweep_job(struct slot_ref *ref)
{
    struct connection connection = {.ref = *ref};
    struct slot *slot = ref->slot;

    if (!find_rows(&connection, slot->port_index))
        return;
    connection.socket = (const struct tcp_sock *)slot_address(connection.ref.state);
    if (!still_exists((const void *)connection.socket, slot->port_index)) {
        repair_connection(&connection, slot);
    } else if (slot->asked_ns && is_after(bytes_sent(connection.socket), slot->sent)) {
        /*
         * The socket has sent data that no event reported. The response may just be on its way to
         * the tracepoint, so the request is closed only if the next sweep finds it the same.
         */
        if (slot->suspect_ns == slot->asked_ns)
            repair_request(&connection, slot);
        slot->suspect_ns = slot->asked_ns;
    }
}
