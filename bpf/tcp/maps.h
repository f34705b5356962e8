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
};

/* The rest concerns only the live probe. */

/* A port's index plus one must fit the byte that `watched_ports` has for it. */
#define TCP_PORTS_MAX 64

#define TCP_SLOT_SIZE_UNFOLLOWED 64

/* A port has two rows. The first is never shown: its jobs are the open connections. */
#define CONNECTIONS_ROW(port_index) (2 * (port_index))
#define REQUESTS_ROW(port_index) (2 * (port_index) + 1)
