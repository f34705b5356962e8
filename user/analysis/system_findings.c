/* The system view in words: where the response time goes, then one piece of advice. */
#include <stdio.h>

#include "analysis/resource.h"

/*
 * A smaller share of the response time needs no explaining. Lower would bury the advice under
 * remarks on noise, and higher would leave visible gaps between the laws unexplained.
 */
#define NOTABLE 0.05
/*
 * With this share of the response time spent at no resource, the advice points at the application.
 * Lower would do so while the resources take most of the time, and higher would promise headroom
 * that a lock or a worker limit may deny.
 */
#define MOSTLY_OUTSIDE 0.5

static const char *job_word(const struct system_figures *system)
{
    return system->jobs_station ? system->jobs_station->station->kind->jobs.noun : "job";
}

static bool is_notable(const struct system_figures *system, double seconds)
{
    return fabs(seconds) >= NOTABLE * system->response_time;
}

static void explain_residence(const struct system_figures *system, struct notes *notes)
{
    const struct response_gap *gap = &system->gap;

    if (is_notable(system, gap->outside))
        notes_add(notes,
                  "%s of the response time (%s) is spent at no measured resource: on locks, "
                  "sleeps, other machines or waiting for a free worker.",
                  human_seconds(gap->outside).text, human_percent(system->outside_share).text);
    if (is_notable(system, gap->overlap))
        notes_add(notes,
                  "The resources hold %s more per %s than its response time: that is overlap, "
                  "from work done in parallel or in the background.",
                  human_seconds(gap->overlap).text, job_word(system));
    if (is_notable(system, gap->end_effects))
        notes_add(notes,
                  "End effects: the laws see %s per %s and the timestamps %s, because some %ss "
                  "straddle the ends of the observation. A longer one narrows the difference.",
                  human_seconds(system->response_time).text, job_word(system),
                  human_seconds(system->measured_response_time).text, job_word(system));
}

static void explain_users(const struct system_figures *system, struct notes *notes)
{
    double excess = system->laws[LAW_ASYMPTOTIC_RESPONSE].response_time - system->response_time;

    if (system->cycle_think_time > 0 && is_notable(system, excess))
        notes_add(notes, "N/X - Z is %s too %s: %s.", human_seconds(fabs(excess)).text,
                  excess > 0 ? "high" : "low",
                  excess > 0 ? "N includes connections that were idle, or still thinking at the end"
                             : "Z includes thinking from before the observation began");
}

static void explain_stacking(const struct system_figures *system, struct notes *notes)
{
    const struct figures *top = system->slowest_stacked;

    if (!top)
        return;
    if (system->stacked_count > 1)
        notes_add(notes,
                  "%s and other stacked %s are counted through their members, to which it adds %s "
                  "per %s.",
                  station_label(top->station).text, top->station->kind->wording.plural,
                  human_seconds(system->stacked_time).text, job_word(system));
    else
        notes_add(notes, "%s is counted through its members, to which it adds %s per %s.",
                  station_label(top->station).text, human_seconds(system->stacked_time).text,
                  job_word(system));
}

struct phrase remedy_by_visits(const struct resource *limit, const char *visits, const char *job)
{
    struct phrase phrase;

    snprintf(phrase.text, sizeof(phrase.text), "cut its %s %s per %s or make it faster",
             human_number(limit->visits).text, visits, job);
    return phrase;
}

/* What would relieve the bottleneck. */
static struct phrase remedy(const struct system_figures *system)
{
    const struct resource *limit = system->bottleneck;
    const struct kind_wording *wording = &limit->kind->wording;

    return wording->remedy ? wording->remedy(limit, job_word(system))
                           : remedy_by_visits(limit, "visits", job_word(system));
}

static void name_next_limit(const struct system_figures *system, struct notes *notes)
{
    const struct resource *next = system->resources + 1;

    if (system->resource_count > 1 && !isnan(next->max_throughput))
        notes_add(notes, "The next limit is %s, at %s%s %ss a second.", next->name.text,
                  next->at_least ? "no less than " : "", human_number(next->max_throughput).text,
                  job_word(system));
}

static void advise_on_saturation(const struct system_figures *system, struct notes *notes)
{
    const struct resource *limit = system->bottleneck;

    name_next_limit(system, notes);
    if (limit->at_least)
        notes_add(notes,
                  "%s is the bottleneck, %s busy, but has not shown its limit and may serve more "
                  "at once: to pass %s %ss a second, run more at a time, or else %s.",
                  limit->name.text, human_percent(limit->utilization).text,
                  human_number(system->max_throughput).text, job_word(system), remedy(system).text);
    else
        notes_add(notes, "%s is the bottleneck, %s busy: to pass %s %ss a second, %s.",
                  limit->name.text, human_percent(limit->utilization).text,
                  human_number(system->max_throughput).text, job_word(system), remedy(system).text);
}

/* A pool's figures hide a limit that binds on one member. Returns whether there was one. */
static bool advise_on_one_member(const struct system_figures *system, struct notes *notes)
{
    for (size_t i = 0; i < system->resource_count; i++) {
        const struct resource *pool = &system->resources[i];

        if (pool->busiest_member && pool->busiest_member->utilization >= SATURATED_UTILIZATION &&
            pool->kind->wording.advise_on_member) {
            pool->kind->wording.advise_on_member(system, pool, job_word(system), notes);
            return true;
        }
    }
    return false;
}

static void advise_on_outside(const struct system_figures *system, struct notes *notes)
{
    notes_add(notes,
              "No measured resource is saturated, and %s of the response time is spent at none: "
              "look at the application's locks, worker limits and remote calls before the "
              "hardware.",
              human_percent(system->outside_share).text);
}

static void advise_on_headroom(const struct system_figures *system, struct notes *notes)
{
    const struct resource *limit = system->bottleneck;
    bool has_users = system->cycle_think_time > 0;

    notes_add(notes,
              "%s is the bottleneck but only %s busy: there is room for %s %s %ss a second, %s "
              "times today's, with about %s %s (now %s). To go past that, %s.",
              limit->name.text, human_percent(limit->utilization).text,
              limit->at_least ? "at least" : "up to", human_number(system->max_throughput).text,
              job_word(system), human_number(1 / limit->utilization).text,
              human_number(system->knee_users).text, has_users ? "users" : "at a time",
              human_number(system->point.users).text, remedy(system).text);
}

static void advise(const struct system_figures *system, struct notes *notes)
{
    if (system->bottleneck->utilization >= SATURATED_UTILIZATION)
        advise_on_saturation(system, notes);
    else if (advise_on_one_member(system, notes))
        return;
    else if (system->outside_share >= MOSTLY_OUTSIDE)
        advise_on_outside(system, notes);
    else
        advise_on_headroom(system, notes);
}

/* Says why there is nothing to find, if that is so. */
static bool explain_silence(const struct system_figures *system, struct notes *notes)
{
    if (system->state == SYSTEM_AWAITS_WHOLE_RUN)
        notes_add(notes, "A count of jobs applies to the whole run: its figures come at the end.");
    else if (system->state == SYSTEM_STATION_ABSENT)
        notes_add(notes, "%s was not observed: measure it too, or give --jobs a count.",
                  system->jobs.text);
    else if (system->completions == 0)
        notes_add(notes, "No %s completed at %s: put it under load, or observe for longer.",
                  job_word(system), system->jobs.text);
    else if (!system->bottleneck)
        notes_add(notes,
                  "No measured resource did any work: add cpu, disk or net to the stations.");
    else
        return false;
    return true;
}

void system_findings(const struct system_figures *system, struct notes *notes)
{
    if (explain_silence(system, notes))
        return;
    notes_add(notes,
              "The demands include background work: all that the resources did is charged "
              "to these %ss.",
              job_word(system));
    explain_stacking(system, notes);
    explain_residence(system, notes);
    explain_users(system, notes);
    advise(system, notes);
}
