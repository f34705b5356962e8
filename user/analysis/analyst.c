/*
 * Keeps the run as one merged observation. Capacity is inferred from that, since one interval
 * seldom shows it, and every other figure comes from the interval alone.
 */
#include "analysis/analyst.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/capacity.h"
#include "analysis/metrics.h"
#include "analysis/ownership.h"
#include "analysis/stated.h"

struct analyst {
    struct jobs_spec jobs;
    struct observation run;
    struct figures *figures;
    struct ownership *ownerships; /* One for each of the figures. */
    size_t figure_room;
    enum grouping by;
    struct system_figures system;
};

struct analyst *analyst_new(const struct jobs_spec *jobs)
{
    struct analyst *analyst = calloc(1, sizeof(*analyst));

    if (analyst && jobs)
        analyst->jobs = *jobs;
    return analyst;
}

void analyst_group_by(struct analyst *analyst, enum grouping by)
{
    analyst->by = by;
}

void analyst_free(struct analyst *analyst)
{
    if (!analyst)
        return;
    observation_free(&analyst->run);
    system_free(&analyst->system);
    for (size_t i = 0; i < analyst->figure_room; i++)
        ownership_free(&analyst->ownerships[i]);
    free(analyst->ownerships);
    free(analyst->figures);
    free(analyst);
}

static int make_room(struct analyst *analyst, size_t count)
{
    struct ownership *ownerships;
    struct figures *figures;

    if (count <= analyst->figure_room)
        return 0;
    figures = reallocarray(analyst->figures, count, sizeof(*figures));
    if (!figures)
        return -ENOMEM;
    analyst->figures = figures;
    ownerships = reallocarray(analyst->ownerships, count, sizeof(*ownerships));
    if (!ownerships)
        return -ENOMEM;
    memset(ownerships + analyst->figure_room, 0,
           (count - analyst->figure_room) * sizeof(*ownerships));
    analyst->ownerships = ownerships;
    analyst->figure_room = count;
    return 0;
}

static void analyse_station(const struct analyst *analyst, const struct station *station,
                            struct figures *figures)
{
    const struct kind_figures *kind = kind_figures(station->kind);
    struct station *history = observation_find(&analyst->run, station->kind, station->name);
    struct capacity inferred;

    queue_analyse(station, figures);
    capacity_infer(history, figures);
    inferred = figures->capacity;
    if (kind->adjust)
        kind->adjust(figures);
    capacity_settle(history, &inferred, &figures->capacity);
    stated_limit_apply(history, figures);
    if (station != history)
        history->last_limiter = figures->limited_by;
}

static int analyse_owners(struct analyst *analyst, size_t index)
{
    struct figures *figures = &analyst->figures[index];
    const struct station *station = figures->station;

    if (!grouping_has_owners(analyst->by) ||
        !(station->kind->has_owners || station->flags & STATION_OWNED))
        return 0;
    figures->ownership = &analyst->ownerships[index];
    return ownership_analyse(&analyst->ownerships[index], figures, 1, analyst->by);
}

static int analyse(struct analyst *analyst, const struct observation *observation,
                   struct analysis *analysis)
{
    size_t count = observation->station_count;
    bool is_whole_run = observation == &analyst->run;

    if (make_room(analyst, count))
        return -ENOMEM;
    for (size_t i = 0; i < count; i++) {
        analyse_station(analyst, &observation->stations[i], &analyst->figures[i]);
        if (analyse_owners(analyst, i))
            return -ENOMEM;
    }
    *analysis = (struct analysis){observation, analyst->figures, count, NULL, analyst->by};
    if (analyst->jobs.type == JOBS_NONE || (analyst->jobs.type == JOBS_COUNTED && !is_whole_run))
        return 0;
    analysis->system = &analyst->system;
    return system_analyse(&analyst->jobs, observation, analyst->figures, is_whole_run,
                          &analyst->system);
}

int analyst_add(struct analyst *analyst, const struct observation *observation,
                struct analysis *analysis)
{
    if (observation_merge(&analyst->run, observation))
        return -ENOMEM;
    return analyse(analyst, observation, analysis);
}

int analyst_whole_run(struct analyst *analyst, struct analysis *analysis)
{
    return analyse(analyst, &analyst->run, analysis);
}

size_t analyst_absent(const struct analyst *analyst, const struct observation *latest)
{
    return analyst->run.station_count - latest->station_count;
}

void analyst_forget_owners(struct analyst *analyst)
{
    for (size_t i = 0; i < analyst->run.station_count; i++) {
        ledger_clear(&analyst->run.stations[i].ledger);
        analyst->run.stations[i].flags &= ~STATION_OWNED;
    }
}

void analyst_forget_absent(struct analyst *analyst, const struct observation *latest)
{
    struct observation *run = &analyst->run;

    for (size_t i = run->station_count; i-- > 0;)
        if (!observation_find(latest, run->stations[i].kind, run->stations[i].name))
            observation_remove(run, i);
}
