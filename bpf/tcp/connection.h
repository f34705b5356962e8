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
    /* The rest are about the open request. */
    UNTIMED = 1 << 4,     /* Its arrival was noticed late. */
    LOOKS_WHOLE = 1 << 5, /* Its last segment was short and pushed. */
    IN_PIECES = 1 << 6,   /* More came after it looked whole. */
    OF_REQUEST = UNTIMED | LOOKS_WHOLE | IN_PIECES,
};

/* One connection. Its events come under the socket's lock; only the sweep can race with them. */
struct slot {
    __u64 state;
    __u64 asked_ns;     /* 0 without an open request. Whoever clears it counts the departure. */
    __u64 answered_ns;  /* When the think period began, or 0 if that is unknown. */
    __u64 active_ns;    /* When it last opened, began a request or sent data. */
    __u32 received_end; /* The sequence number after the last byte seen. */
    __u32 sent;         /* bytes_sent() as last seen. */
    __u32 level;
    __u32 port_index;
    __u32 flags;
    __u32 unused;
    __u64 suspect_ns; /* The asked_ns of a request that the last sweep found answered. */
    /*
     * The loader cuts this off unless threads are followed. It has a cache line to itself, which
     * stays with the server's CPU while packets take the first one to others.
     */
    _Alignas(64) struct request_marks marks;
};

_Static_assert(__builtin_offsetof(struct slot, marks) == TCP_SLOT_SIZE_UNFOLLOWED, "see maps.h");

#include "bpf/common/sweep.h"

#include <bpf/bpf_endian.h>
#include <bpf/bpf_tracing.h>

const volatile __u32 network_namespace = 0;

/* By port: its index plus one, or 0 if it is not watched. */
__u8 watched_ports[1 << 16];
/* By index. Set during adoption. */
bool has_listener[TCP_PORTS_MAX];

struct connection {
    struct slot_ref ref;
    struct station_row *users, *requests;
    const struct tcp_sock *socket;
    __u64 now;
};

/* A client that has finished sending may still be waiting for its answer. */
INLINE bool is_open(__u32 state)
{
    return state == BPF_TCP_ESTABLISHED || state == BPF_TCP_CLOSE_WAIT;
}
