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
    {"unpaired", TCP_UNPAIRED},
    {"held_ns", TCP_HELD_NS},
    {"accepts", TCP_ACCEPTS},
    {"accept_ns", TCP_ACCEPT_NS},
    {"accepts_untimed", TCP_ACCEPTS_UNTIMED},
    {"retried", TCP_RETRIED},
    {"retry_ns", TCP_RETRY_NS},
    {"refusals_untimed", TCP_REFUSALS_UNTIMED},
    {0},
};

static const struct stored_name flags[] = {
    {"payload_unread", TCP_PAYLOAD_UNREAD},
    {0},
};

const struct kind tcp_kind = {
    .name = "tcp",
    .role = ROLE_JOB_SOURCE,
    .probe = &tcp_probe,
    .figures = &tcp_figures,
    .totals = totals,
    .flags = flags,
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
