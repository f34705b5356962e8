/* Decides from the latest traffic which programs are worth their cost. */
#include "kinds/tcp/on_demand.h"

#include "base/clock.h"
#include "base/units.h"
#include "bpf/follow/maps.h"
#include "bpf/tcp/maps.h"
#include "probe/probe.h"
#include "tcp.skel.h"

/* Short intervals are judged together, so that a program does not come and go with each. */
#define REVIEW_PERIOD_NS (NS_PER_SECOND / 4)
/*
 * Reads tell when connections are accepted. That hardly matters to a busy port whose connections
 * carry many requests each. Watching resumes when either figure has fallen to half.
 */
#define BUSY_REQUESTS_PER_SECOND 2000
#define MANY_REQUESTS_PER_CONNECTION 50

/* A failure to attach leaves waits untimed, which the figures say. The next review tries again. */
static void switch_program(const struct bpf_program *program, struct bpf_link **link, bool is_on)
{
    if (is_on)
        probe_attach(link, program);
    else
        probe_detach(link);
}

static bool reads_matter(const struct on_demand *demand, double seconds, bool are_watched)
{
    double requests = (double)demand->requests * (are_watched ? 1 : 2);

    return requests < BUSY_REQUESTS_PER_SECOND * seconds ||
           requests < MANY_REQUESTS_PER_CONNECTION * (double)demand->connections;
}

void on_demand_review(struct on_demand *demand, struct tcp_bpf *bpf, bool needs_reads)
{
    int64_t now = monotonic_ns(), ns = now - demand->reviewed_ns;

    if (demand->refusals)
        demand->refused_ns = now;
    switch_program(bpf->progs.see_syn, &bpf->links.see_syn,
                   demand->refused_ns && now - demand->refused_ns < (int64_t)ATTEMPT_NS_MAX);
    if (ns < REVIEW_PERIOD_NS)
        return;
    switch_program(bpf->progs.copy, &bpf->links.copy,
                   needs_reads || demand->refusals ||
                       reads_matter(demand, (double)ns / NS_PER_SECOND, bpf->links.copy != NULL));
    *demand = (struct on_demand){.reviewed_ns = now, .refused_ns = demand->refused_ns};
}
