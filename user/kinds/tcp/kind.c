/*
 * The descriptor of servers' ports: how --jobs takes them, and the names that recordings give their
 * totals.
 */
#include "kinds/tcp/kind.h"

#include "analysis/system.h"
#include "bpf/tcp/maps.h"

static const struct stored_name totals[] = {
    {"connection_ns", TCP_CONNECTION_NS},
    {"thinks", TCP_THINKS},
    {"think_ns", TCP_THINK_NS},
    {"single_use", TCP_SINGLE_USE},
    {"overlapped", TCP_OVERLAPPED},
    {"in_pieces", TCP_IN_PIECES},
    {"server_first", TCP_SERVER_FIRST},
    {"sending_ns", TCP_SENDING_NS},
    {0},
};

const struct kind tcp_kind = {
    .name = "tcp",
    .role = ROLE_JOB_SOURCE,
    .probe = &tcp_probe,
    .figures = &tcp_figures,
    .totals = totals,
    .wording =
        {
            .plural = "ports",
            .usage = "tcp:PORT",
            .help = "the requests to a local server",
        },
    .jobs =
        {
            .noun = "request",
            .usage = "tcp:PORT",
            .needs_name = true,
            .population = tcp_population,
        },
};
