/*
 * Ends the findings with one piece of advice. A throughput that was not observed appears only in an
 * extrapolation, as a range or after "up to", and with what it assumes.
 */
#include "analysis/system_advice.h"

#include <stdio.h>

#include "analysis/resource.h"
#include "base/text.h"
#include "analysis/server.h"

/*
 * A range whose ends are closer than this ratio is worded as "up to" its higher end. Lower would
 * print ends that round to the same digits, and higher would hide real doubt.
 */
#define NARROW_RANGE 1.02

struct phrase remedy_by_visits(const struct resource *limit, const char *visits, const char *job)
{
    struct phrase phrase;

    snprintf(phrase.text, sizeof(phrase.text), "cut its %s %s per %s or make it faster",
             human_number(limit->visits).text, visits, job);
    return phrase;
}

static struct phrase raise_cgroup_limit(const struct figures *device)
{
    const struct station_facts *facts = &device->station->facts;
    struct phrase remedy, printable;

    snprintf(remedy.text, sizeof(remedy.text), "raise the limit of cgroup %.60s (%.30s)",
             facts->holder, facts->holder_limit);
    copy_printable(printable.text, sizeof(printable.text), remedy.text);
    return printable;
}

static struct phrase hardware_remedy(const struct resource *limit, const char *job)
{
    const struct kind_wording *wording = &limit->kind->wording;

    if (resource_is_held_by_cgroup(limit))
        return raise_cgroup_limit(limit->station);
    if (limit->station && limit->station->capacity.is_rate_limit)
        return (struct phrase){"raise its rate limit"};
    return wording->remedy ? wording->remedy(limit, job) : remedy_by_visits(limit, "visits", job);
}

/* How much of what the background leaves is taken. */
static double saturation(const struct system_figures *system, const struct resource *resource)
{
    return system->throughput / resource->max_throughput;
}

static bool is_saturated(const struct system_figures *system, const struct resource *resource)
{
    return saturation(system, resource) >= SATURATED_UTILIZATION;
}

bool has_background(const struct system_figures *system, const struct resource *resource)
{
    const struct server *server = system->server;
    bool is_cpus = server && resource->kind && resource->kind->role == ROLE_POOL_MEMBER;
    double yielding = is_cpus ? server->yielding / server->cpus : 0;

    return resource->background_utilization - yielding >= NOTABLE_SHARE;
}

static struct phrase how_busy(const struct system_figures *system, const struct resource *resource)
{
    struct phrase phrase;

    if (resource_is_held_by_cgroup(resource) && !system->server)
        return (struct phrase){"held back by a cgroup"};
    if (resource->station && resource->station->capacity.is_rate_limit)
        snprintf(phrase.text, sizeof(phrase.text), "at %s of its rate limit",
                 human_percent(resource->station->capacity.load).text);
    else if (has_background(system, resource))
        snprintf(phrase.text, sizeof(phrase.text), "%s busy, plus %s with other work",
                 human_percent(resource->utilization).text,
                 human_percent(resource->background_utilization).text);
    else
        snprintf(phrase.text, sizeof(phrase.text), "%s busy",
                 human_percent(resource->utilization).text);
    return phrase;
}

static void cite_load(struct claim *claim, const struct system_figures *system,
                      const struct resource *resource)
{
    claim_subject(claim, resource->name.text);
    claim_evidence(claim, "throughput", system->throughput);
    claim_evidence(claim, "utilization", resource->utilization);
    claim_evidence(claim, "background_utilization", resource->background_utilization);
    claim_evidence(claim, "saturation", saturation(system, resource));
    claim_evidence(claim, "unexplained_share", system->unexplained_share);
}

static bool has_range(const struct resource *limit)
{
    return limit->throughput_range.high > NARROW_RANGE * limit->throughput_range.low;
}

/* The throughput that `limit` allows, times `scale`: "420 to 560" or "up to 497". */
static struct phrase reach(const struct resource *limit, double scale)
{
    double low = limit->throughput_range.low, high = limit->throughput_range.high;
    struct phrase phrase;

    if (has_range(limit))
        snprintf(phrase.text, sizeof(phrase.text), "%s to %s", human_number(scale * low).text,
                 human_number(scale * high).text);
    else
        snprintf(phrase.text, sizeof(phrase.text), "up to %s",
                 human_number(scale * fmax(high, limit->max_throughput)).text);
    return phrase;
}

/* What to add to reach() where its higher end is not known. */
static const char *open_end(const struct resource *limit)
{
    return isnan(limit->throughput_range.high) ? ", and perhaps more: it has not shown its limit"
                                               : "";
}

/* "Up to" vouches for no more than what was observed, so that is its lower end. */
static void support_reach(struct claim *claim, const struct system_figures *system,
                          const struct resource *limit)
{
    claim_subject(claim, limit->name.text);
    claim_evidence(claim, "throughput", system->throughput);
    claim_evidence(claim, "max_throughput", limit->max_throughput);
    claim_evidence(claim, "low",
                   has_range(limit) ? limit->throughput_range.low : system->throughput);
    claim_evidence(claim, "high", limit->throughput_range.high);
    claim_assume(claim, "that a %s costs the same at that load%s", system_job_noun(system),
                 !system->server ? ", and that no thread, pool or lock limits it first"
                 : has_background(system, limit) ? ", and that the other work stays as it is"
                                                 : "");
}

static void name_next_limit(const struct system_figures *system, struct claims *claims)
{
    const struct resource *next = system->bottleneck + 1;
    struct claim *claim;

    if (next == system->resources + system->resource_count || isnan(next->max_throughput))
        return;
    claim = claims_add(claims, CLAIM_EXTRAPOLATION, "next_limit",
                       "The next limit is %s, at %s %ss a second%s.", next->name.text,
                       reach(next, 1).text, system_job_noun(system), open_end(next));
    support_reach(claim, system, next);
}

/* Jobs that come in bursts queue well before the limit, and then the knee tells nothing new. */
static struct phrase knee_words(const struct system_figures *system)
{
    double cycle = system->knee_users / system->max_throughput;
    struct phrase phrase = {""};

    if (system->knee_users > system->point.users)
        snprintf(phrase.text, sizeof(phrase.text), " with %.60s %s (now %.20s)",
                 reach(system->bottleneck, cycle).text,
                 system->cycle_think_time > 0 ? "users" : "at a time",
                 human_number(system->point.users).text);
    return phrase;
}

static void state_room(const struct system_figures *system, struct claims *claims)
{
    const struct resource *limit = system->bottleneck;
    struct claim *claim = claims_add(
        claims, CLAIM_EXTRAPOLATION, "room", "%s has room for %s %ss a second (now %s)%s%s.",
        limit->name.text, reach(limit, 1).text, system_job_noun(system),
        human_number(system->throughput).text, knee_words(system).text, open_end(limit));

    support_reach(claim, system, limit);
    claim_evidence(claim, "knee_users", system->knee_users);
}

static struct claim *name_saturated_hardware(const struct system_figures *system,
                                             struct claims *claims)
{
    const struct resource *limit = system->bottleneck;
    const char *job = system_job_noun(system);

    return claims_add(
        claims, CLAIM_BOTTLENECK, "bottleneck",
        "%s is the bottleneck, %s%s: to go much past today's %s %ss a second, %s%s%s.",
        limit->name.text, how_busy(system, limit).text,
        limit->at_least ? ", but has not shown its limit and may serve more at once" : "",
        human_number(system->throughput).text, job,
        limit->at_least ? "run more at a time, or else " : "",
        has_background(system, limit) ? "move the other work, or " : "",
        hardware_remedy(limit, job).text);
}

static struct claim *name_hardware(const struct system_figures *system, struct claims *claims)
{
    const struct resource *limit = system->bottleneck;
    const char *job = system_job_noun(system);

    if (is_saturated(system, limit))
        return name_saturated_hardware(system, claims);
    return claims_add(claims, CLAIM_BOTTLENECK, "bottleneck",
                      "%s is the bottleneck but only %s: to make room for more %ss a second, %s.",
                      limit->name.text, how_busy(system, limit).text, job,
                      hardware_remedy(limit, job).text);
}

static struct claim *name_software(const struct system_figures *system, struct claims *claims)
{
    const struct resource *limit = system->bottleneck;

    return claims_add(claims, CLAIM_BOTTLENECK, "bottleneck", "%s is the bottleneck%s: %s. So %s.",
                      limit->name.text, is_saturated(system, limit) ? "" : " but not yet saturated",
                      server_diagnosis(system, limit).text, server_remedy(system, limit).text);
}

static void name_bottleneck(const struct system_figures *system, struct claims *claims)
{
    const struct resource *limit = system->bottleneck;
    struct claim *claim = limit->type == RESOURCE_HARDWARE ? name_hardware(system, claims)
                                                           : name_software(system, claims);

    cite_load(claim, system, limit);
}

/*
 * A pool's figures hide a limit that binds on one member. Where threads were followed, they show
 * that limit themselves, and a busy member may be serving other work.
 */
static const struct resource *pool_with_saturated_member(const struct system_figures *system)
{
    for (size_t i = 0; !system->server && i < system->resource_count; i++) {
        const struct resource *pool = &system->resources[i];

        if (pool->busiest_member && pool->member_utilization >= SATURATED_UTILIZATION &&
            pool->kind->wording.advise_on_member)
            return pool;
    }
    return NULL;
}

static void advise_on_member(const struct system_figures *system, const struct resource *pool,
                             struct claims *claims)
{
    struct notes advice = {0};

    pool->kind->wording.advise_on_member(system, pool, system_job_noun(system), &advice);
    for (size_t i = 0; i < advice.count; i++) {
        struct claim *claim =
            claims_add(claims, CLAIM_FINDING, "saturated_member", "%s", advice.text[i]);

        cite_load(claim, system, pool);
        claim_evidence(claim, "member_utilization", pool->member_utilization);
    }
}

static void advise_on_unexplained(const struct system_figures *system, struct claims *claims)
{
    const struct resource *limit = system->tightest;
    struct human share = human_percent(system->unexplained_share);
    const char *advice = system->server
                             ? "look at what else the server waits for, such as other processes"
                             : "look at the application's locks, worker limits and remote calls "
                               "before the hardware";
    struct claim *claim;

    if (is_saturated(system, limit))
        claim = claims_add(claims, CLAIM_FINDING, "unexplained",
                           "%s is saturated, %s, but %s of the response time is unexplained, so "
                           "relieving it may not help: %s.",
                           limit->name.text, how_busy(system, limit).text, share.text, advice);
    else
        claim = claims_add(claims, CLAIM_FINDING, "unexplained",
                           "No measured resource is saturated, and %s of the response time is "
                           "unexplained: %s.",
                           share.text, advice);
    cite_load(claim, system, limit);
}

void system_advise(const struct system_figures *system, struct claims *claims)
{
    bool has_room = !is_saturated(system, system->tightest);
    const struct resource *pool = has_room ? pool_with_saturated_member(system) : NULL;

    if (system->bottleneck && has_room)
        state_room(system, claims);
    else if (system->bottleneck)
        name_next_limit(system, claims);
    if (pool)
        advise_on_member(system, pool, claims);
    else if (system->bottleneck)
        name_bottleneck(system, claims);
    else
        advise_on_unexplained(system, claims);
}
