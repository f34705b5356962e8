/*
 * The descriptor of network queues: their role, their wording, and the names that recordings give
 * their totals and flags.
 */
#include "kinds/net/kind.h"

#include <fnmatch.h>
#include <stdio.h>

#include "analysis/system.h"
#include "bpf/net/maps.h"
#include "core/selection.h"

static const struct stored_name totals[] = {
    {"packets", NET_PACKETS},
    {"bytes", NET_BYTES},
    {"unqueued", NET_UNQUEUED},
    {"received_packets", NET_RECEIVED_PACKETS},
    {"received_bytes", NET_RECEIVED_BYTES},
    {"steered", NET_STEERED},
    {"limit_ps", NET_LIMIT_PS},
    {"limit_bytes", NET_LIMIT_BYTES},
    {"other_queues_bytes", NET_OTHER_QUEUES_BYTES},
    {"egress_drops", NET_EGRESS_DROPS},
    {"ingress_drops", NET_INGRESS_DROPS},
    {0},
};

static const struct stored_name flags[] = {
    {"is_backlog", NET_IS_BACKLOG},
    {"is_later_queue", NET_IS_LATER_QUEUE},
    {0},
};

static struct phrase remedy(const struct resource *limit, const char *job)
{
    const struct station_facts *facts = &limit->station->station->facts;
    struct phrase phrase;

    if (limit->station->limited_by == LIMITER_SHAPER && *facts->holder)
        snprintf(phrase.text, sizeof(phrase.text),
                 "send fewer bytes per %.10s or raise the limit of %.24s (%.35s)", job,
                 facts->holder, facts->holder_limit);
    else
        snprintf(phrase.text, sizeof(phrase.text), "send fewer bytes per %s or use a faster link",
                 job);
    return phrase;
}

/* "eth0" also means its queues, such as "eth0/tx1". */
static bool answers_to(const struct station *station, const struct selector *selector)
{
    return fnmatch(selector->pattern, station->name, FNM_LEADING_DIR) == 0;
}

const struct kind net_kind = {
    .name = "net",
    .role = ROLE_LINK,
    .probe = &net_probe,
    .is_default = true,
    .figures = &net_figures,
    .totals = totals,
    .flags = flags,
    .wording =
        {
            .plural = "links",
            .usage = "net, net:NAME",
            .help = "transmit queues and receive backlogs",
            .remedy = remedy,
        },
    .answers_to = answers_to,
};
