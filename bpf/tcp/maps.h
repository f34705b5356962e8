/* What the tcp probe, its loader and its analysis agree on. */
#pragma once

#include "bpf/common/maps.h"

/* Recordings store totals by name, so a new one needs a name in user/kinds/tcp/kind.c. */
enum tcp_total {
    TCP_CONNECTION_NS = TOTAL_FIRST_OF_KIND, /* Summed over the connections: how long open. */
    TCP_THINKS,   /* Think periods that ended: from a response to the connection's next request. */
    TCP_THINK_NS, /* Their lengths. */
    TCP_SINGLE_USE,   /* Connections that closed after one request. */
    TCP_OVERLAPPED,   /* Requests sent before the last response had been received in full. */
    TCP_IN_PIECES,    /* Requests that went on after a segment that was not full. */
    TCP_SERVER_FIRST, /* Connections on which the server spoke first. */
    TCP_SENDING_NS,   /* From responses' first bytes to their last. */
    TCP_UNPAIRED,     /* Responses that could not be paired with a request, and are not timed. */
    TCP_HELD_NS,      /* What timed requests waited before they arrived: see bpf/tcp/accepting.h. */
    TCP_ACCEPTS,      /* Connections whose wait to be accepted was timed. */
    TCP_ACCEPT_NS,    /* Those waits. */
    TCP_ACCEPTS_UNTIMED,  /* Connections of which it is unknown when they were accepted. */
    TCP_RETRIED,          /* Connections that got in after a full accept queue had refused them. */
    TCP_RETRY_NS,         /* From their first SYN until then. */
    TCP_REFUSALS_UNTIMED, /* Refusals of SYNs that the probe did not see. */
};

/* The rest concerns only the live probe. */

/* A port's index plus one must fit the byte that `watched_ports` has for it. */
#define TCP_PORTS_MAX 64
/* With SO_REUSEPORT a port may have one for each CPU and family. */
#define LISTENERS_PER_PORT 512

/* For how long a client may go on trying to connect. Linux gives up a little sooner. */
#define ATTEMPT_NS_MAX 140000000000ULL

/* What the loader hands to the program that finds where pages are mapped: see mapping.h. */
struct page_search {
    __u64 marker; /* The first bytes in the pipe. */
    __s32 pipe, socket;
    __s64 gibibytes; /* The guess: how far the pipe's page is from the socket. */
};

/* A port has two rows. The first is never shown: its jobs are the open connections. */
#define CONNECTIONS_ROW(port_index) (2 * (port_index))
#define REQUESTS_ROW(port_index) (2 * (port_index) + 1)
