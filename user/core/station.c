/*
 * Adding to a station's counts. Once anything lies in `beyond`, the table of levels stops growing:
 * a level that has been counted together with others can never be told apart again.
 */
#include "core/station.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

void station_name(struct station *station, const struct kind *kind, const char *name)
{
    station->kind = kind;
    copy_printable(station->name, sizeof(station->name), name);
}

struct station_label station_label(const struct station *station)
{
    struct station_label label;

    snprintf(label.text, sizeof(label.text), "%s:%s", station->kind->name, station->name);
    return label;
}

void station_clear(struct station *station)
{
    if (station->histogram)
        memset(station->histogram + station->bucket_first, 0,
               (station->bucket_end - station->bucket_first) * sizeof(*station->histogram));
    station->bucket_first = station->bucket_end = 0;
    station->flags = station->level_count = 0;
    station->n_start = station->n_end = station->n_max = 0;
    station->unrecorded = station->last_limiter = 0;
    station->beyond = (struct level){0};
    station->beyond_job_ns = 0;
    station->beyond_arrival_levels = station->beyond_completion_levels = 0;
    memset(station->totals, 0, sizeof(station->totals));
    ledger_clear(&station->ledger);
    pace_clear(&station->pace);
}

void station_free(struct station *station)
{
    free(station->levels);
    free(station->histogram);
    ledger_free(&station->ledger);
    *station = (struct station){0};
}

struct level *station_level(struct station *station, uint32_t n)
{
    if (n < station->level_count)
        return &station->levels[n];
    if (n >= station->level_room) {
        uint32_t room = n + n / 2 + 4;
        struct level *levels = reallocarray(station->levels, room, sizeof(*levels));

        if (!levels)
            return NULL;
        station->levels = levels;
        station->level_room = room;
    }
    memset(station->levels + station->level_count, 0,
           (n + 1 - station->level_count) * sizeof(*station->levels));
    station->level_count = n + 1;
    return &station->levels[n];
}

/* Makes the histogram's range include the buckets from `first` up to `end`. */
static int cover_buckets(struct station *station, uint32_t first, uint32_t end)
{
    if (!station->histogram)
        station->histogram = calloc(HISTOGRAM_BUCKETS, sizeof(*station->histogram));
    if (!station->histogram)
        return -ENOMEM;
    if (station->bucket_first == station->bucket_end || first < station->bucket_first)
        station->bucket_first = first;
    if (end > station->bucket_end)
        station->bucket_end = end;
    return 0;
}

int station_add_to_bucket(struct station *station, uint32_t bucket, uint64_t jobs)
{
    if (bucket >= HISTOGRAM_BUCKETS)
        bucket = HISTOGRAM_BUCKETS - 1;
    if (cover_buckets(station, bucket, bucket + 1))
        return -ENOMEM;
    station->histogram[bucket] += jobs;
    return 0;
}

static bool has_beyond(const struct station *station)
{
    const struct level *beyond = &station->beyond;

    return station->flags & STATION_NO_LEVELS || beyond->arrivals || beyond->completions ||
           beyond->time_ns || beyond->timed;
}

bool station_has_all_levels(const struct station *station)
{
    return !has_beyond(station);
}

void level_add(struct level *into, const struct level *from)
{
    into->arrivals += from->arrivals;
    into->completions += from->completions;
    into->time_ns += from->time_ns;
    into->timed += from->timed;
    into->residence_ns += from->residence_ns;
}

static void add_beyond(struct station *station, uint64_t n, const struct level *counts)
{
    level_add(&station->beyond, counts);
    station->beyond_job_ns += (uint128_t)n * counts->time_ns;
    station->beyond_arrival_levels += (uint128_t)n * counts->arrivals;
    station->beyond_completion_levels += (uint128_t)n * counts->completions;
}

int station_add_at(struct station *station, uint64_t n, const struct level *counts)
{
    if (n < station->level_count) {
        level_add(&station->levels[n], counts);
        return 0;
    }
    if (!has_beyond(station) &&
        !station_level(station, n < STATION_LEVELS_MAX ? n : STATION_LEVELS_MAX - 1))
        return -ENOMEM;
    if (n < station->level_count)
        level_add(&station->levels[n], counts);
    else
        add_beyond(station, n, counts);
    return 0;
}

int station_add_time(struct station *station, uint64_t n, uint64_t ns)
{
    return station_add_at(station, n, &(struct level){.time_ns = ns});
}

int station_add_arrival(struct station *station)
{
    if (station_add_at(station, station->n_end, &(struct level){.arrivals = 1}))
        return -ENOMEM;
    if (++station->n_end > station->n_max)
        station->n_max = station->n_end;
    return 0;
}

int station_add_departure(struct station *station)
{
    if (station_add_at(station, station->n_end, &(struct level){.completions = 1}))
        return -ENOMEM;
    station->n_end--;
    return 0;
}

void station_fold_levels(struct station *station, uint32_t first)
{
    while (station->level_count > first) {
        station->level_count--;
        add_beyond(station, station->level_count, &station->levels[station->level_count]);
    }
}

/* Where either side counts some levels only together, so does the sum. */
static int add_levels(struct station *into, const struct station *from)
{
    uint32_t count = from->level_count;

    if (has_beyond(from)) {
        if (count && !has_beyond(into) && !station_level(into, count - 1))
            return -ENOMEM;
        station_fold_levels(into, count);
    }
    for (uint32_t n = count; n-- > 0;)
        if (station_add_at(into, n, &from->levels[n]))
            return -ENOMEM;
    level_add(&into->beyond, &from->beyond);
    into->beyond_job_ns += from->beyond_job_ns;
    into->beyond_arrival_levels += from->beyond_arrival_levels;
    into->beyond_completion_levels += from->beyond_completion_levels;
    return 0;
}

static int add_counts(struct station *into, const struct station *from)
{
    if (add_levels(into, from) || ledger_merge(&into->ledger, &from->ledger))
        return -ENOMEM;
    if (from->bucket_first < from->bucket_end) {
        if (cover_buckets(into, from->bucket_first, from->bucket_end))
            return -ENOMEM;
        for (uint32_t bucket = from->bucket_first; bucket < from->bucket_end; bucket++)
            into->histogram[bucket] += from->histogram[bucket];
    }
    for (size_t total = 0; total < TOTAL_COUNT; total++)
        into->totals[total] += from->totals[total];
    into->unrecorded |= from->unrecorded;
    if (from->n_max > into->n_max)
        into->n_max = from->n_max;
    /* An interface has no queue only if it had none throughout. */
    if (!(from->flags & STATION_NO_QUEUE))
        into->flags &= ~STATION_NO_QUEUE;
    into->flags |= from->flags & ~STATION_NO_QUEUE;
    return 0;
}

/* The levels from `low` up to `high`, all beyond the table, are each crossed once. */
static void cross_beyond(struct station *station, uint64_t low, uint64_t high, bool upwards)
{
    uint128_t level_sum = ((uint128_t)low + high - 1) * (high - low) / 2;

    if (upwards) {
        station->beyond.arrivals += high - low;
        station->beyond_arrival_levels += level_sum;
    } else {
        station->beyond.completions += high - low;
        station->beyond_completion_levels += level_sum;
    }
}

int station_bridge(struct station *station, uint64_t n)
{
    bool upwards = n > station->n_end;
    /* Arrivals count at the level they leave from below, departures at the one above. */
    uint64_t low = upwards ? station->n_end : n + 1, high = upwards ? n : station->n_end + 1;

    station->totals[TOTAL_BRIDGED] += high - low;
    station->totals[TOTAL_LEFT_UNSERVED] += upwards ? 0 : high - low;
    for (; low < high && low <= STATION_LEVELS_MAX; low++)
        if (station_add_at(station, low,
                           &(struct level){.arrivals = upwards, .completions = !upwards}))
            return -ENOMEM;
    if (low < high)
        cross_beyond(station, low, high, upwards);
    station->n_end = n;
    if (n > station->n_max)
        station->n_max = n;
    return 0;
}

static bool is_empty(const struct station *station)
{
    return station->level_count == 0 && !has_beyond(station);
}

struct pace_stretch station_stretch(const struct station *station)
{
    struct pace_stretch all = {(double)station->beyond.time_ns, (double)station->beyond.completions,
                               (double)station->beyond_job_ns, 0};

    if (all.ns > 0)
        all.squared_job_ns = all.job_ns * all.job_ns / all.ns;
    for (uint32_t n = 0; n < station->level_count; n++) {
        double ns = (double)station->levels[n].time_ns;

        all.ns += ns;
        all.completions += (double)station->levels[n].completions;
        all.job_ns += n * ns;
        all.squared_job_ns += n * (n * ns);
    }
    return all;
}

static void add_as_stretch(struct pace *pace, const struct station *station)
{
    struct pace_stretch all = station_stretch(station);

    if (all.ns > 0 || all.completions > 0)
        pace_append(pace, &all);
}

static void add_pace(struct station *into, const struct station *next)
{
    if (!into->pace.count)
        add_as_stretch(&into->pace, into);
    if (!next->pace.count)
        add_as_stretch(&into->pace, next);
    for (uint32_t i = 0; i < next->pace.count; i++)
        pace_append(&into->pace, &next->pace.stretches[i]);
}

int station_merge(struct station *into, const struct station *next)
{
    if (is_empty(into)) {
        into->n_start = into->n_end = next->n_start;
        into->flags |= next->flags & STATION_NO_QUEUE;
    }
    add_pace(into, next);
    if (station_bridge(into, next->n_start) || add_counts(into, next))
        return -ENOMEM;
    into->n_end = next->n_end;
    into->facts = next->facts;
    return 0;
}

int station_overlay(struct station *into, const struct station *other)
{
    struct station_sums first = station_sums(into), second = station_sums(other);

    if (add_counts(into, other))
        return -ENOMEM;
    pace_clear(&into->pace);
    into->n_start += other->n_start;
    into->n_end += other->n_end;
    if (first.busy_ns + second.busy_ns > first.time_ns || into->n_start > into->n_max ||
        into->n_end > into->n_max)
        into->flags |= STATION_NO_LEVELS;
    if (into->flags & STATION_NO_LEVELS) {
        station_fold_levels(into, 0);
        into->beyond.time_ns = first.time_ns;
    } else if (into->level_count) {
        into->levels[0].time_ns = first.time_ns - first.busy_ns - second.busy_ns;
    }
    return 0;
}

struct station_sums station_sums(const struct station *station)
{
    struct level all = station->beyond;
    struct station_sums sums = {
        .job_ns = station->beyond_job_ns,
        .arrival_levels = station->beyond_arrival_levels,
        .completion_levels = station->beyond_completion_levels,
    };

    for (uint32_t n = 0; n < station->level_count; n++) {
        const struct level *level = &station->levels[n];

        level_add(&all, level);
        sums.job_ns += (uint128_t)n * level->time_ns;
        sums.arrival_levels += (uint128_t)n * level->arrivals;
        sums.completion_levels += (uint128_t)n * level->completions;
    }
    sums.arrivals = all.arrivals;
    sums.completions = all.completions;
    sums.timed = all.timed;
    sums.residence_ns = all.residence_ns;
    sums.time_ns = all.time_ns;
    sums.busy_ns = all.time_ns - (station->level_count ? station->levels[0].time_ns : 0);
    return sums;
}

bool station_is_idle(const struct station *station)
{
    struct station_sums sums = station_sums(station);

    for (size_t total = 0; total < TOTAL_COUNT; total++)
        if (station->totals[total])
            return false;
    return !station->n_start && !sums.arrivals && !sums.completions;
}
