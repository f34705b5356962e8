/* Each caveat names an assumption of the model that the run did not keep, and by how much. */
#include "model/fit_doubts.h"

#include "base/units.h"

/*
 * A broken assumption earns a warning when its error is over this share of the queue or time that
 * it distorts. Lower would warn of sound runs. Higher would pass bursty ones, which
 * tests/cli/test_predict.py notices.
 */
#define DOUBTFUL 0.25
/* Arrivals may differ from completions by this share of them before a warning. */
#define IMBALANCE_MAX 0.05
/* The utilization from which an open model warns of even or self-limiting arrivals. */
#define BUSY_ENOUGH_TO_QUEUE 0.5

/* No size is above 1: then the whole figure is in doubt. */
static void describe(struct claim *claim, const struct resource *resource, double size)
{
    claim_size(claim, fmin(size, 1));
    if (resource)
        claim_subject(claim, resource->name.text);
}

static void doubt_arrivals(const struct resource *resource, bool is_closed, struct claims *doubts)
{
    double error = resource->station->errors.arrival_ha2, queue = resource->station->mean_queue;

    if (error > DOUBTFUL * (1 + queue))
        describe(
            claims_add(
                doubts, CLAIM_CAVEAT, "bursty_arrivals",
                "Arrivals at %s are bursty (e_A2 = %.2f), and waiting may not grow with load as "
                "the model has it.",
                resource->name.text, error),
            resource, error / (1 + queue));
    if (!is_closed && resource->utilization >= BUSY_ENOUGH_TO_QUEUE && error < -DOUBTFUL * queue)
        describe(
            claims_add(
                doubts, CLAIM_CAVEAT, "even_arrivals",
                "Arrivals at %s are even or self-limiting (e_A2 = %.2f): if a few users wait for "
                "each answer, ask with --users.",
                resource->name.text, error),
            resource, -error / queue);
}

/*
 * The model assumes service and arrivals that do not depend on the queue length, and balanced flow.
 * The errors (see struct assumption_errors) say how far the run was from each.
 */
static void doubt_homogeneity(const struct resource *resource, bool is_closed,
                              struct claims *doubts)
{
    const struct assumption_errors *errors = &resource->station->errors;
    double change = fabs(errors->service) / (1 + resource->station->mean_queue_at_arrival);
    double imbalance = fabs(errors->flow_balance);

    if (resource->servers == 1 && change > DOUBTFUL)
        describe(
            claims_add(
                doubts, CLAIM_CAVEAT, "changing_service",
                "Service at %s gets %s as its queue grows (e_S = %.2f), and the model holds it "
                "constant.",
                resource->name.text, errors->service > 0 ? "slower" : "faster", errors->service),
            resource, change);
    doubt_arrivals(resource, is_closed, doubts);
    if (imbalance > IMBALANCE_MAX)
        describe(claims_add(doubts, CLAIM_CAVEAT, "flow_balance",
                            "Flow at %s is out of balance by %s: record a steadier or longer load.",
                            resource->name.text, human_percent(imbalance).text),
                 resource, imbalance);
}

static void doubt_limit(const struct resource *resource, struct claims *doubts)
{
    double servers = likely_servers(resource);

    describe(
        claims_add(doubts, CLAIM_CAVEAT, "limit_not_shown",
                   "%s has not shown its limit: the model gives it %.0f server%s, but it may do "
                   "better (see --servers).",
                   resource->name.text, servers, servers == 1 ? "" : "s"),
        resource, resource->share);
}

static void doubt_jobs(const struct measured_system *system, struct claims *doubts)
{
    const struct system_figures *figures = &system->figures;
    double overlap = figures->gap.overlap / figures->accounted_time;

    if (!system->knows_jobs && figures->resource_count > 1)
        claim_size(claims_add(doubts, CLAIM_CAVEAT, "no_jobs",
                              "Without --jobs, a job is one visit to any of the stations."),
                   1);
    if (figures->jobs_station && !figures->server)
        claim_size(
            claims_add(
                doubts, CLAIM_CAVEAT, "whole_machine",
                "No threads were followed, so all of the machine's work is charged to the jobs, "
                "and the model knows of no thread, pool, lock or quota that may limit them first."),
            1 - figures->outside_share);
    if (figures->gap.overlap > DOUBTFUL * system->response_time)
        claim_size(
            claims_add(doubts, CLAIM_CAVEAT, "overlap",
                       "%s of the resources' time overlaps or is background work, which the model "
                       "takes to grow with the load.",
                       human_percent(overlap).text),
            overlap);
}

void model_doubts(const struct measured_system *system, struct claims *doubts)
{
    const struct system_figures *figures = &system->figures;

    doubt_jobs(system, doubts);
    for (size_t i = 0; i < figures->resource_count; i++) {
        const struct resource *resource = &figures->resources[i];

        if (resource->utilization < IN_USE || !resource->station)
            continue;
        if (resource->at_least)
            doubt_limit(resource, doubts);
        doubt_homogeneity(resource, system->is_closed, doubts);
    }
}

void doubt_named_method(const struct measured_system *system, enum method method,
                        struct claims *doubts)
{
    if (system->figures.server)
        claim_size(
            claims_add(
                doubts, CLAIM_CAVEAT, "software_left_out",
                "The method %s knows only hardware, so software limits such as threads, locks "
                "and quotas are left out: use auto.",
                method_name(method)),
            1);
}
