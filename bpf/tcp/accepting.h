/*
 * The way into a server: a listener's accept queue, and the attempts that it refuses when full.
 *
 * A request that is sent at once waits in that queue as a job like any other. Two waits come before
 * there is a request, and are held over for the connection's first: the client's retries after a
 * refusal, and the wait of a TLS hello or for a server's greeting.
 */
#pragma once

#include "bpf/tcp/listeners.h"

/* Attempts to connect that are remembered at once. One that finds no room has its retries untimed.
 */
#define ATTEMPT_SETS 16384
#define ATTEMPTS_PER_SET 4
/* TCP repeats nothing sooner, so a shorter handshake was not refused. */
#define RETRY_NS_MIN 200000000ULL
/* A connection that is found accepted this soon after it opened has been timed well enough. */
#define PROMPT_NS 1000000
/* Time enough for a client to load its certificates before it speaks. */
#define FIRST_PAUSE_NS 25000000
#define FIRST_REPEAT_NS 1000000000ULL
#define ANSWERS_REPEATED_MAX 7
#define NS_PER_US 1000

struct attempt {
    __u64 key; /* See attempt_key(). */
    __u64 began_ns;
};

struct attempt_set {
    struct attempt attempts[ATTEMPTS_PER_SET];
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, ATTEMPT_SETS);
    __type(key, __u32);
    __type(value, struct attempt_set);
} attempts SEC(".maps");

/* By port. It tells the loader whether SYNs are seen. */
__u32 attempts_noted[TCP_PORTS_MAX];

/* A client repeats its first sequence number, which is random, with each SYN. */
INLINE __u64 attempt_key(__u32 first_sequence, __u32 port_index)
{
    return (__u64)(port_index + 1) << 32 | first_sequence;
}

/* Attempts are remembered only while some may be refused. */
INLINE bool was_lately_full(const struct port *port, __u64 now)
{
    return port->full_ns && elapsed(port->full_ns, now) < ATTEMPT_NS_MAX;
}

INLINE struct attempt_set *attempt_set_of(__u64 key)
{
    __u32 index = (key * 0x9e3779b97f4a7c15ULL >> 32) % ATTEMPT_SETS;

    return bpf_map_lookup_elem(&attempts, &index);
}

/* Where a set is full, the oldest goes: most likely its client has given up. */
INLINE void remember_attempt(__u64 key, __u64 now)
{
    struct attempt_set *set = attempt_set_of(key);
    struct attempt *oldest;

    if (!set)
        return;
    oldest = set->attempts;
    for (int i = 0; i < ATTEMPTS_PER_SET; i++) {
        struct attempt *attempt = &set->attempts[i];

        if (attempt->key == key && elapsed(attempt->began_ns, now) < ATTEMPT_NS_MAX)
            return;
        if (attempt->began_ns < oldest->began_ns)
            oldest = attempt;
    }
    *oldest = (struct attempt){key, now};
}

__noinline int note_syn(__u32 first_sequence, __u32 port_index)
{
    __u64 now = bpf_ktime_get_ns();

    glance_at_listeners(port_index, now);
    if (!was_lately_full(port_at(port_index), now))
        return 0;
    attempts_noted[at_most(port_index, TCP_PORTS_MAX - 1)]++;
    remember_attempt(attempt_key(first_sequence, port_index), now);
    return 0;
}

/* A client on this machine is seen as it sends, at no cost to other packets. */
INLINE void note_local_syn(const struct sock *sock)
{
    const struct tcp_sock *socket = (const void *)address_of(sock);
    __u32 place =
        watched_ports[at_most(bpf_ntohs(sock->__sk_common.skc_dport), sizeof(watched_ports) - 1)];

    if (place && sock->sk_protocol == IPPROTO_TCP)
        note_syn(BPF_CORE_READ(socket, snd_una), place - 1);
}

/* When the connection's first SYN came, or 0. */
INLINE __u64 take_attempt(const struct connection *connection, __u32 port_index)
{
    __u64 key = attempt_key(TCP_FIELD(connection, rcv_nxt) - 1, port_index);
    struct attempt_set *set = attempt_set_of(key);

    for (int i = 0; set && i < ATTEMPTS_PER_SET; i++) {
        __u64 began_ns = set->attempts[i].began_ns;

        if (set->attempts[i].key == key) {
            set->attempts[i] = (struct attempt){0};
            return began_ns;
        }
    }
    return 0;
}

/* Whether a packet that is being freed was last in the hands of TCP's input. */
INLINE bool was_received_by_tcp(const struct sk_buff *packet)
{
    return address_of(packet->data) == address_of(packet->head) + packet->transport_header &&
           packet->network_header < packet->transport_header &&
           packet->len >= sizeof(struct tcp_header);
}

INLINE bool was_routed_here(const struct sk_buff *packet)
{
    const struct dst_entry *route = (const void *)(packet->_skb_refdst & ~1UL);

    return BPF_CORE_READ(route, dev, nd_net.net, ns.inum) == network_namespace;
}

/* A listener frees each SYN in this way, whether or not it had room for it. The loader attaches
 * this once there are refusals. */
SEC("tp_btf/consume_skb")
int BPF_PROG(see_syn, const struct sk_buff *packet)
{
    struct tcp_header header;
    __u32 place;

    if (!was_received_by_tcp(packet) ||
        bpf_probe_read_kernel(&header, sizeof(header), packet->data) ||
        (header.flags & (TCP_HEADER_SYN | TCP_HEADER_ACK | TCP_HEADER_RESET)) != TCP_HEADER_SYN)
        return 0;
    place = watched_ports[at_most(bpf_ntohs(header.destination_port), sizeof(watched_ports) - 1)];
    if (place && was_routed_here(packet))
        note_syn(bpf_ntohl(header.sequence), place - 1);
    return 0;
}

INLINE void hold(struct slot *slot, __u64 ns)
{
    slot->held_us = at_most(slot->held_us + ns / NS_PER_US, ~0U);
}

/*
 * For a connection whose SYN was let in unnoted, before the queue filled. TCP has timed its
 * handshake as a round trip, unless it had to repeat its answer, which it does after 1 s, 3 s, 7 s
 * and so on.
 */
INLINE __u64 handshake_ns(const struct connection *connection)
{
    __u64 repeats = at_most(TCP_FIELD(connection, total_retrans), ANSWERS_REPEATED_MAX);

    return repeats ? ((1 << repeats) - 1) * FIRST_REPEAT_NS
                   : (__u64)(TCP_FIELD(connection, srtt_us) >> 3) * NS_PER_US;
}

/* A slow handshake is the network's doing, unless an accept queue was full meanwhile. */
INLINE void note_retries(const struct connection *connection, struct slot *slot)
{
    __u64 began_ns = take_attempt(connection, slot->port_index);
    __u64 ns = began_ns ? elapsed(began_ns, connection->now) : handshake_ns(connection);
    const struct port *port = port_at(slot->port_index);
    struct event event;

    if (ns < RETRY_NS_MIN || port->full_ns + ns < connection->now ||
        !event_begin(&event, connection->requests, TALLY))
        return;
    event_add(&event, TCP_RETRIED, 1);
    event_add(&event, TCP_RETRY_NS, ns);
    event_commit(&event, 0);
    hold(slot, ns);
}

/*
 * No tracepoint shows accept(), so the server's first use of a connection stands for it. That is
 * wrong for a server that accepts connections and then queues them. To notice one, each new
 * connection looks at the one before it.
 */
INLINE void look_at_predecessor(const struct connection *connection, struct port *port)
{
    __u64 address = port->newest_socket;
    struct slot_ref ref;

    port->newest_socket = connection->address;
    if (address != connection->address && slot_find(&ref, address) && ref.slot &&
        ref.state & SLOT_PRESENT && ref.slot->flags & UNTOUCHED && !ref.slot->found_accepted_ns &&
        BPF_CORE_READ((const struct sock *)address, sk_socket))
        ref.slot->found_accepted_ns = connection->now;
}

INLINE void join_accept_queue(const struct connection *connection, struct slot *slot)
{
    slot->flags |= UNTOUCHED;
    slot->opened_ns = connection->now;
    slot->found_accepted_ns = 0;
    if (was_lately_full(port_at(slot->port_index), connection->now))
        note_retries(connection, slot);
    glance_at_listeners(slot->port_index, connection->now);
    look_at_predecessor(connection, port_at(slot->port_index));
}

/* `until_ns` is when the connection was accepted, or 0 if that is unknown. */
INLINE void count_accept(const struct connection *connection, struct slot *slot, __u64 until_ns)
{
    struct event event;

    slot->flags &= ~UNTOUCHED;
    if (!event_begin(&event, connection->requests, TALLY))
        return;
    event_add(&event, until_ns ? TCP_ACCEPTS : TCP_ACCEPTS_UNTIMED, 1);
    if (until_ns)
        event_add(&event, TCP_ACCEPT_NS,
                  elapsed(slot->opened_ns, until_ns) + (__u64)slot->held_us * NS_PER_US);
    event_commit(&event, 0);
}

/*
 * The client's first bytes have come. If the connection has been accepted by now, they did not wait
 * for that, and after a short pause the connection cannot have waited long either.
 */
INLINE void note_first_bytes(const struct connection *connection, struct slot *slot)
{
    bool is_prompt = elapsed(slot->opened_ns, connection->now) < FIRST_PAUSE_NS;

    slot->active_ns = connection->now;
    if (connection->sock->sk_socket)
        count_accept(connection, slot, is_prompt ? slot->opened_ns : 0);
}

/*
 * The server reads from the connection, or writes to it, for the first time that is seen. If it
 * `has_read` before, while reads were not watched, this is too late to stand for accept().
 */
INLINE void note_first_use(const struct connection *connection, struct slot *slot, bool has_read)
{
    __u64 found_ns = slot->found_accepted_ns, until_ns = found_ns ? found_ns : connection->now;
    __u64 queued_ns = elapsed(slot->opened_ns, until_ns);
    bool was_set_aside = elapsed(until_ns, connection->now) > queued_ns;

    count_accept(connection, slot,
                 (was_set_aside || has_read) && queued_ns > PROMPT_NS ? 0 : until_ns);
    if (!slot->asked_ns)
        hold(slot, elapsed(slot->active_ns, connection->now));
}
