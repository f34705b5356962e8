/* What is known of a TLS session, and what the size of a record says about its text. */
#pragma once

#include "bpf/tcp/connection.h"
#include "bpf/tcp/tls_hello.h"

/* What TLS 1.2 adds to a record's text. */
#define OVERHEAD_GCM 29
#define OVERHEAD_CHACHA 21
/* TLS 1.3 lets a sender pad its records, and Java's adds this to each. */
#define PADDING 16
#define HTTP_MESSAGE_SIZE_MIN (sizeof("GET / HTTP/1.1\r\n\r\n") - 1)
/* A silence this long after a response's last byte means that the exchange was over. */
#define IDLE_NS 1000000000ULL

enum tls_flag {
    TLS_OLD = 1 << 0, /* Its version is known, and is 1.2 or less. */
    TLS_13 = 1 << 1,
    TLS_CLIENT_DONE = 1 << 2, /* With its handshake. */
    TLS_SERVER_DONE = 1 << 3, /* With its handshake and its tickets. */
    TLS_READ_APART = 1 << 4,  /* The server read the handshake and the request in two calls. */
    TLS_READ_ON = 1 << 5,     /* It has read beyond there. */
    TLS_MAY_BE_HTTP2 = 1 << 6,
    TLS_NOT_HTTP = 1 << 7,
    TLS_TERSE = 1 << 8,   /* The client's two bytes have proved to be data. */
    TLS_CLOSING = 1 << 9, /* The client has hung up, or seems to have sent an alert. */
    TLS_ALERTED_TWICE = 1 << 10,
    TLS_HTTP = 1 << 11, /* The client's hello offered it. */
    TLS_SHA384 = 1 << 12,
    TLS_MAY_PAD = 1 << 13, /* The client's Finished was longer than it need be, or was not seen. */
};

/* Whether a record of `size` bytes could hold `text_size`. */
INLINE bool holds(const struct tls_state *tls, __u32 size, __u32 text_size)
{
    return (!(tls->flags & TLS_OLD) && size == text_size + OVERHEAD_13) ||
           (!(tls->flags & TLS_13) &&
            (size == text_size + OVERHEAD_GCM || size == text_size + OVERHEAD_CHACHA));
}

INLINE bool has_been_idle(const struct slot *slot)
{
    return elapsed(slot->active_ns, bpf_ktime_get_ns()) > IDLE_NS;
}
