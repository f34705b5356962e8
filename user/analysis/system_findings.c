/* The system view as claims: its bounds, where the response time goes, the caveats, then advice. */
#include <stdio.h>

#include "analysis/server.h"
#include "analysis/system_advice.h"

/* Resources past this many get no sentence on their background, which the table still shows. */
#define BACKGROUNDS_MAX 2

static bool is_notable(const struct system_figures *system, double seconds)
{
    return system->response_time > 0 && fabs(seconds) >= NOTABLE_SHARE * system->response_time;
}

static void support_bound(struct claim *claim, const struct system_figures *system, double bound,
                          double measured)
{
    claim_subject(claim, system->tightest->name.text);
    claim_evidence(claim, "bound", bound);
    claim_evidence(claim, "measured", measured);
    claim_evidence(claim, "users", system->point.users);
    claim_evidence(claim, "demand", system->demand_in_response);
    claim_evidence(claim, "think_time", system->cycle_think_time);
    claim_evidence(claim, "max_throughput", system->max_throughput);
}

static void state_bounds(const struct system_figures *system, struct claims *claims)
{
    struct operating_point bounds = system_bounds(system, system->point.users);
    const char *unless = system->tightest->at_least ? ", unless more are served at once" : "";
    struct claim *claim;

    if (isnan(bounds.throughput))
        return;
    claim = claims_add(claims, CLAIM_BOUND, "throughput",
                       "With %s active, throughput cannot pass %s %ss a second%s.",
                       human_number(bounds.users).text, human_number(bounds.throughput).text,
                       system_job_noun(system), unless);
    support_bound(claim, system, bounds.throughput, system->throughput);
    claim = claims_add(claims, CLAIM_BOUND, "response_time",
                       "With %s active, response time cannot fall below %s%s.",
                       human_number(bounds.users).text, human_seconds(bounds.response_time).text,
                       unless);
    support_bound(claim, system, bounds.response_time, system->point.response_time);
}

static const char *why_whole_machine(const struct system_figures *system)
{
    if (system->whole_machine_was_asked)
        return "as --whole-machine asks";
    return system->jobs_station
               ? "because no threads were followed, as in an older opstat's recording"
               : "because no threads were followed, as with a count of jobs and no COMMAND";
}

/* Nothing tells the jobs' work from the rest, so all the time at the resources is in doubt. */
static void warn_of_whole_machine(const struct system_figures *system, struct claims *claims)
{
    double residence = system->laws[LAW_RESIDENCE].response_time;
    struct claim *claim = claims_add(
        claims, CLAIM_CAVEAT, "whole_machine",
        "The demands include background work, %s: any of the resources' %s per %s could be that.",
        why_whole_machine(system), human_seconds(residence).text, system_job_noun(system));

    claim_size(claim, residence / system->accounted_time);
    claim_evidence(claim, "residence_time", residence);
    claim_evidence(claim, "overlap_time", system->gap.overlap);
}

static void warn_of_background(const struct system_figures *system, struct claims *claims)
{
    size_t said = 0;

    for (size_t i = 0; i < system->resource_count && said < BACKGROUNDS_MAX; i++) {
        const struct resource *resource = &system->resources[i];
        double background = resource->background_utilization;
        struct claim *claim;

        if (!has_background(system, resource))
            continue;
        claim = claims_add(claims, CLAIM_CAVEAT, "background",
                           "Other work keeps %s %s busy. It is left out of the %ss' demand.",
                           resource->name.text, human_percent(background).text,
                           system_job_noun(system));
        claim_subject(claim, resource->name.text);
        claim_size(claim, background);
        claim_evidence(claim, "background_utilization", background);
        said++;
    }
}

/* Only following the threads can tell whether the work that yields is the jobs' own. */
static void explain_yielding(const struct system_figures *system, struct claims *claims)
{
    for (size_t i = 0; i < system->resource_count; i++) {
        const struct resource *pool = &system->resources[i];
        struct claim *claim;

        if (!(pool->yielding_utilization >= NOTABLE_SHARE))
            continue;
        claim = claims_add(
            claims, CLAIM_FINDING, "yielding",
            "Work that yields keeps %s %s busy. That much is as good as free and is left "
            "out of the demand, which is too low if that work is the %ss' own.",
            pool->name.text, human_percent(pool->yielding_utilization).text,
            system_job_noun(system));
        claim_subject(claim, pool->name.text);
        claim_evidence(claim, "yielding_utilization", pool->yielding_utilization);
    }
}

static void explain_stacking(const struct system_figures *system, struct claims *claims)
{
    const struct figures *top = system->slowest_stacked;
    struct claim *claim;

    if (!top)
        return;
    if (system->stacked_count > 1)
        claim = claims_add(claims, CLAIM_FINDING, "stacked",
                           "%s and other stacked %s are counted through their members, to which it "
                           "adds %s per %s.",
                           station_label(top->station).text, top->station->kind->wording.plural,
                           human_seconds(system->stacked_time).text, system_job_noun(system));
    else
        claim = claims_add(claims, CLAIM_FINDING, "stacked",
                           "%s is counted through its members, to which it adds %s per %s.",
                           station_label(top->station).text,
                           human_seconds(system->stacked_time).text, system_job_noun(system));
    claim_subject(claim, station_label(top->station).text);
    claim_evidence(claim, "added_time", system->stacked_time);
}

/* `except` may be TIME_PARTS, for none. */
static size_t largest_part(const double spent[TIME_PARTS], size_t except)
{
    size_t largest = except == 0 ? 1 : 0;

    for (size_t part = 0; part < TIME_PARTS; part++)
        if (part != except && spent[part] > spent[largest])
            largest = part;
    return largest;
}

static void explain_time_spent(const struct system_figures *system, struct claims *claims)
{
    const double *spent = system->time_spent;
    size_t first = largest_part(spent, TIME_PARTS), second = largest_part(spent, first);
    double sum = 0;
    struct phrase rest = {""};
    struct claim *claim;

    for (size_t part = 0; part < TIME_PARTS; part++)
        sum += spent[part];
    if (sum == 0)
        return;
    if (spent[second] >= NOTABLE_SHARE * sum)
        snprintf(rest.text, sizeof(rest.text), ", and %s %s",
                 human_percent(spent[second] / sum).text, time_part_names[second].words);
    claim = claims_add(claims, CLAIM_FINDING, "time_spent", "A %s spends %s of its %s %s%s.",
                       system_job_noun(system), human_percent(spent[first] / sum).text,
                       human_seconds(sum).text, time_part_names[first].words, rest.text);
    claim_evidence(claim, time_part_names[first].key, spent[first]);
    claim_evidence(claim, time_part_names[second].key, spent[second]);
}

/* Without the threads' states, only the balance of the residence law says where the time goes. */
static void explain_residence(const struct system_figures *system, struct claims *claims)
{
    const struct response_gap *gap = &system->gap;
    struct claim *claim;

    if (is_notable(system, gap->outside)) {
        claim =
            claims_add(claims, CLAIM_FINDING, "outside",
                       "%s of the response time (%s) is spent at no measured resource: on "
                       "locks, sleeps, other machines or waiting for a free worker.",
                       human_seconds(gap->outside).text, human_percent(system->outside_share).text);
        claim_evidence(claim, "outside_time", gap->outside);
    }
    if (is_notable(system, gap->overlap)) {
        claim = claims_add(claims, CLAIM_FINDING, "overlap",
                           "The resources hold %s more per %s than its response time (%s of their "
                           "time): that is overlap, from work done in parallel or in the "
                           "background.",
                           human_seconds(gap->overlap).text, system_job_noun(system),
                           human_percent(gap->overlap / system->accounted_time).text);
        claim_evidence(claim, "overlap_time", gap->overlap);
    }
}

static void warn_of_end_effects(const struct system_figures *system, struct claims *claims)
{
    const char *job = system_job_noun(system);
    struct claim *claim;

    if (!is_notable(system, system->gap.end_effects))
        return;
    claim = claims_add(claims, CLAIM_CAVEAT, "end_effects",
                       "End effects: the laws see %s per %s and the timestamps %s, because some "
                       "%ss straddle the ends of the observation. A longer one narrows the "
                       "difference.",
                       human_seconds(system->response_time).text, job,
                       human_seconds(system->measured_response_time).text, job);
    claim_size(claim, fabs(system->gap.end_effects) / system->response_time);
    claim_evidence(claim, "response_time", system->response_time);
    claim_evidence(claim, "measured_response_time", system->measured_response_time);
}

static void warn_of_idle_users(const struct system_figures *system, struct claims *claims)
{
    double excess = system->laws[LAW_ASYMPTOTIC_RESPONSE].response_time - system->response_time;
    struct claim *claim;

    if (!(system->cycle_think_time > 0 && is_notable(system, excess)))
        return;
    claim = claims_add(claims, CLAIM_CAVEAT, "users", "N/X - Z is %s too %s: %s.",
                       human_seconds(fabs(excess)).text, excess > 0 ? "high" : "low",
                       excess > 0
                           ? "N includes connections that were idle, or still thinking at the end"
                           : "Z includes thinking from before the observation began");
    claim_size(claim, fabs(excess) / system->response_time);
    claim_evidence(claim, "excess", excess);
}

/* Says why there is nothing to find, if that is so. */
static bool explain_silence(const struct system_figures *system, struct claims *claims)
{
    if (system->state == SYSTEM_AWAITS_WHOLE_RUN)
        claims_add(claims, CLAIM_FINDING, "awaits_whole_run",
                   "A count of jobs applies to the whole run: its figures come at the end.");
    else if (system->state == SYSTEM_STATION_ABSENT)
        claims_add(claims, CLAIM_FINDING, "not_observed",
                   "%s was not observed: measure it too, or give --jobs a count.",
                   system->jobs.text);
    else if (system->completions == 0)
        claims_add(claims, CLAIM_FINDING, "no_jobs",
                   "No %s completed at %s: put it under load, or observe for longer.",
                   system_job_noun(system), system->jobs.text);
    else if (!system->tightest)
        claims_add(claims, CLAIM_FINDING, "no_work",
                   "No measured resource did any work: add cpu, disk or net to the stations.");
    else
        return false;
    return true;
}

void system_claims(const struct system_figures *system, struct claims *claims)
{
    if (explain_silence(system, claims))
        return;
    state_bounds(system, claims);
    if (system->server) {
        warn_of_background(system, claims);
        server_neighbours(system, claims);
        server_caveats(system, claims);
    } else {
        warn_of_whole_machine(system, claims);
        explain_yielding(system, claims);
    }
    explain_stacking(system, claims);
    if (isnan(system->time_spent[TIME_RUNNING]))
        explain_residence(system, claims);
    else
        explain_time_spent(system, claims);
    warn_of_end_effects(system, claims);
    warn_of_idle_users(system, claims);
    system_advise(system, claims);
}

void system_findings(const struct system_figures *system, struct notes *notes)
{
    struct claims claims;

    claims_clear(&claims);
    system_claims(system, &claims);
    claims_to_notes(&claims, notes);
    /* Views act on the last, so it is not the one to go when there are too many. */
    if (notes->omitted)
        snprintf(notes->text[NOTES_MAX - 1], sizeof(notes->text[0]), "%s",
                 claims.list[claims.count - 1].text);
}
