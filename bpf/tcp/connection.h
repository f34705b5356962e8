/* What the tcp probe keeps for each connection, and has at hand during one of its events. */
#pragma once

#include "bpf/follow/maps.h"
#include "bpf/tcp/maps.h"
#include "tcp.h"

enum connection_flag {
    ADOPTED = 1 << 0, /* Its beginning was not seen. */
    ASKED_ONCE = 1 << 1,
    ASKED_TWICE = 1 << 2,
    SPOKE_FIRST = 1 << 3,
    UNTOUCHED = 1 << 4,   /* The server has neither read from it nor written to it. */
    MULTIPLEXED = 1 << 5, /* It is known to carry several requests at once. */
    SUSPECT = 1 << 6,     /* It has lately seemed to, more than once. */
    /* The client has sent something that becomes a request only if the server answers it. */
    DEFERRED = 1 << 7,
    MAY_PIPELINE = 1 << 8, /* In HTTP, what may have been a body has looked like a request. */
    /* The rest are about the latest request. */
    UNTIMED = 1 << 9,      /* Its arrival was noticed late. */
    LOOKS_WHOLE = 1 << 10, /* Its last segment was short and pushed. */
    CROSSED = 1 << 11,     /* Another request or response was under way beside it. */
    BODILESS = 1 << 12,    /* HTTP's GET or HEAD. */
    INTERRUPTED = 1 << 13, /* It has had an interim response, such as "100 Continue". */
    REPEATS = 1 << 14,     /* Its first bytes come again later in it. */
    WORDED = 1 << 15,      /* It begins with a word in capitals, as HTTP's do. */
    OF_REQUEST = WORDED | REPEATS | UNTIMED | LOOKS_WHOLE | CROSSED | BODILESS | INTERRUPTED,
    UNPAIRED = MULTIPLEXED | SUSPECT | CROSSED,
};

enum protocol {
    PROTOCOL_OTHER,
    PROTOCOL_HTTP, /* Version 1, in the clear. */
    PROTOCOL_TLS,
};

/* What a segment's bytes are to the pairing of requests and responses. */
enum meaning {
    MEANS_NOTHING, /* A handshake, an alert, an interim response. */
    MEANS_DATA,    /* Part of a request or of a response. */
    MEANS_PERHAPS, /* From the client: a request if it is answered. */
    MEANS_SURPLUS, /* From the server: the start of a response that no open request asked for. */
};

/* See tls.h. */
struct tls_state {
    __u32 next_record; /* Where one starts: in the client's handshake, and then in the server's. */
    __u32 handshake_end; /* In the client's stream. */
    __u32 unasked_end;   /* In the server's: what it had written when it first read a request. */
    __u16 ticket_size;
    __u8 guessed_tickets;
    __u8 short_reply_size; /* Of the latest reply, if it could be an interim one. */
    __u32 flags;
};

/* One connection. Its events come under the socket's lock; only the sweep can race with them. */
struct slot {
    __u64 state;
    __u64 asked_ns;    /* 0 without an open request. Whoever clears it counts the departure. */
    __u64 answered_ns; /* When the think period began, or 0 if that is unknown. */
    __u64 active_ns;   /* When it last opened, began a request or sent data. */
    __u32 suspect;     /* The low bits of the asked_ns of a request that a sweep found answered. */
    __u32 first_push_size; /* Of the latest response. */
    __u32 received_end;    /* The sequence number after the last byte seen. */
    __u32 sent;            /* bytes_sent() as last seen. */
    __u32 held_us;         /* What the next request to be answered waited before it arrived. */
    __u16 level, flags;
    __u8 port_index, protocol;
    __u8 turns;          /* Requests so far. It wraps. */
    __u8 doubt;          /* For how many more requests a crossing is remembered. */
    __u8 pieces, pushes; /* The writes that the latest request and its response seem made of. */
    /*
     * Most packets leave the second cache line alone, so it stays with the server's CPU while they
     * take the first one to others.
     */
    _Alignas(64) struct request_marks marks;
    __u64 opened_ns;
    __u64 found_accepted_ns; /* The next connection's arrival writes this, without the lock. */
    struct tls_state tls;
};

_Static_assert(sizeof(struct slot) == 128, "a slot is two cache lines");

#include "bpf/common/sweep.h"

#include <bpf/bpf_endian.h>
#include <bpf/bpf_tracing.h>

const volatile __u32 network_namespace = 0;

/* By port: its index plus one, or 0 if it is not watched. */
__u8 watched_ports[1 << 16];
/* By index. Set during adoption. */
bool has_listener[TCP_PORTS_MAX];

/* What one of a port's connections tells about the others. Races lose only a hint. */
struct port {
    __u64 newest_socket;
    __u64 full_ns;                    /* When an accept queue was last seen full. */
    __u64 interim_sizes, final_sizes; /* Of its short replies in TLS: see tls_interim.h. */
    __u32 listener_count;             /* The places that its listeners have ever taken. */
    __u32 openings;                   /* First requests in HTTP. */
    __u16 ticket_size;                /* Of the last TLS ticket that was certainly one. */
    bool sends_no_tickets;
};

static struct port ports[TCP_PORTS_MAX];

struct connection {
    struct slot_ref ref;
    struct station_row *users, *requests;
    const struct sock *sock; /* NULL in the sweep, which has only the address. */
    __u64 address;
    __u64 now; /* Set by read_clock(), which most packets that bring no data can do without. */
};

INLINE struct port *port_at(__u32 index)
{
    return &ports[at_most(index, TCP_PORTS_MAX - 1)];
}

/* A client that has finished sending may still be waiting for its answer. */
INLINE bool is_open(__u32 state)
{
    return state == BPF_TCP_ESTABLISHED || state == BPF_TCP_CLOSE_WAIT;
}

/* The server has closed it, and the end of a response may have yet to leave. */
INLINE bool is_closing(__u32 state)
{
    return state == BPF_TCP_FIN_WAIT1 || state == BPF_TCP_LAST_ACK || state == BPF_TCP_CLOSING;
}

/* Compares counters that wrap at 32 bits. */
INLINE bool is_after(__u32 sequence, __u32 other)
{
    return (__s32)(sequence - other) > 0;
}

/* Not every tracepoint's socket may be cast to TCP's type, so these fields are read by address. */
#define TCP_FIELD(connection, name)                                                                \
    ({                                                                                             \
        const struct tcp_sock *socket_ = (const void *)(connection)->address;                      \
        BPF_CORE_READ(socket_, name);                                                              \
    })

INLINE __u32 state_of(const struct connection *connection)
{
    return connection->sock->__sk_common.skc_state;
}

INLINE __u32 bytes_sent(const struct connection *connection)
{
    return TCP_FIELD(connection, bytes_sent) - TCP_FIELD(connection, bytes_retrans);
}

INLINE __u32 bytes_unsent(const struct connection *connection)
{
    return TCP_FIELD(connection, write_seq) - TCP_FIELD(connection, snd_nxt);
}

INLINE bool has_received_fin(const struct connection *connection)
{
    __u32 state = state_of(connection);

    return state == BPF_TCP_CLOSE_WAIT || state == BPF_TCP_LAST_ACK || state == BPF_TCP_CLOSING;
}

/* A FIN takes a sequence number too. */
INLINE __u32 received_end(const struct connection *connection)
{
    return TCP_FIELD(connection, rcv_nxt) - has_received_fin(connection);
}

/* A reset or a timeout gives up the port, which clears skc_num, before its tracepoint. */
INLINE __u16 lasting_port(const void *socket)
{
    __u16 port = bpf_ntohs(BPF_CORE_READ((const struct inet_sock *)socket, inet_sport));

    /* Older verifiers know no bound on the result of a byte swap. */
    return at_most(port, sizeof(watched_ports) - 1);
}

/* For a socket known only by its address. It may have been freed, and its memory given to another.
 */
INLINE bool is_still_at_port(const struct sock_common *common, __u32 port_index)
{
    return watched_ports[lasting_port(common)] == port_index + 1 &&
           BPF_CORE_READ(common, skc_net.net, ns.inum) == network_namespace;
}

INLINE bool find_rows(struct connection *connection, __u32 port_index)
{
    connection->users = row_at(CONNECTIONS_ROW(port_index));
    connection->requests = row_at(REQUESTS_ROW(port_index));
    return connection->users && connection->requests;
}

INLINE bool is_watched(const struct sock *sock, __u16 port)
{
    return watched_ports[port] && sock->sk_protocol == IPPROTO_TCP &&
           sock->sk_type == SOCK_STREAM &&
           sock->__sk_common.skc_net.net->ns.inum == network_namespace;
}

/* Whether it is a TCP socket at a watched port. It may have no slot. */
INLINE bool find_connection(struct connection *connection, const struct sock *sock, __u16 port)
{
    if (!is_watched(sock, port))
        return false;
    connection->sock = sock;
    connection->address = address_of(sock);
    slot_find(&connection->ref, connection->address);
    return find_rows(connection, watched_ports[port] - 1);
}

INLINE void read_clock(struct connection *connection)
{
    connection->now = bpf_ktime_get_ns();
}

INLINE struct slot *slot_if_present(const struct connection *connection)
{
    return connection->ref.state & SLOT_PRESENT ? connection->ref.slot : 0;
}
