/* A limit travels in a station's facts, so that a recording keeps it. */
#include "analysis/stated.h"

#include <string.h>

#include "analysis/metrics.h"
#include "base/text.h"

/* A bucket makes nobody wait until it is empty, so only a load this high is held back by it. */
#define HELD_LOAD 0.95

int stated_limits_add(struct stated_limits *limits, const char *text, struct error *error)
{
    const char *equals = strrchr(text, '=');
    struct stated_limit limit = {0};
    char name[sizeof(limit.stations.pattern) + KIND_NAME_SIZE + 1];

    if (!equals || equals == text)
        return fail(error, -EINVAL,
                    "'%s' is not STATION=RATE: write it like sda=3000/s or sda=125MB/s", text);
    if (limits->count == STATED_LIMITS_MAX)
        return fail(error, -E2BIG, "at most %d limits can be stated: use a glob such as 'disk:sd*'",
                    STATED_LIMITS_MAX);
    copy_text(name,
              (size_t)(equals - text) < sizeof(name) ? (size_t)(equals - text) + 1 : sizeof(name),
              text);
    if (selector_parse(&limit.stations,
                       strncmp(name, "/dev/", 5) == 0 ? strrchr(name, '/') + 1 : name, error) ||
        parse_rate(equals + 1, &limit.rate, error))
        return -EINVAL;
    limits->items[limits->count++] = limit;
    return 0;
}

/* NaN for a kind that counts none. A discard has a size, but moves no data. */
static double bytes_moved(const struct station *station)
{
    static const char *const names[] = {"bytes", "operations.read.bytes", "operations.write.bytes"};
    const struct figures counts = {.station = station};
    double bytes = NAN;

    if (kind_figures(station->kind)->limited_bytes)
        return kind_figures(station->kind)->limited_bytes(station);
    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        const struct metric *metric = metric_find(station->kind, names[i]);

        if (metric)
            bytes = fmax(bytes, 0) + metric_value(metric, &counts);
    }
    return bytes;
}

static bool can_take(const struct station *station, struct rate rate)
{
    return rate.is_of_bytes ? !isnan(bytes_moved(station))
                            : station->kind->role != ROLE_POOL_MEMBER;
}

static void mark(struct stated_limit *limit, struct station *station)
{
    struct station_facts *facts = &station->facts;

    limit->has_matched = true;
    if (!can_take(station, limit->rate))
        return;
    limit->has_applied = true;
    *(limit->rate.is_of_bytes ? &facts->stated_bytes_per_second : &facts->stated_jobs_per_second) =
        limit->rate.per_second;
}

void stated_limits_mark(struct stated_limits *limits, struct observation *observation)
{
    for (struct stated_limit *limit = limits->items; limit < limits->items + limits->count; limit++)
        for (size_t i = 0; i < observation->station_count; i++)
            if (selector_matches(&limit->stations, &observation->stations[i]))
                mark(limit, &observation->stations[i]);
}

int stated_limits_check(const struct stated_limits *limits, struct error *error)
{
    for (const struct stated_limit *limit = limits->items; limit < limits->items + limits->count;
         limit++) {
        const struct selector *stations = &limit->stations;
        const char *problem =
            !limit->has_matched       ? "is none of the stations shown: give a name from the table"
            : limit->rate.is_of_bytes ? "counts no bytes: give its limit in jobs, like 3000/s"
                                      : "has no rate limit: its time is what runs out";

        if (!limit->has_applied)
            return fail(
                error, -ENODEV, "--limit: '%s%s%s' %s", stations->kind ? stations->kind->name : "",
                stations->kind && *stations->pattern ? ":" : "", stations->pattern, problem);
    }
    return 0;
}

/*
 * The seconds of its allowance that each job takes, by the tighter limit. A job that was merged or
 * dropped takes none, though at a device it counts in the throughput. NaN without any job.
 */
static double allowance_per_job(const struct station *station)
{
    const struct station_facts *facts = &station->facts;
    double completions = (double)station_sums(station).completions, seconds = 0;
    double served = completions - (double)station->totals[TOTAL_LEFT_UNSERVED];

    if (facts->stated_jobs_per_second)
        seconds = served / (double)facts->stated_jobs_per_second;
    if (facts->stated_bytes_per_second)
        seconds = fmax(seconds, bytes_moved(station) / (double)facts->stated_bytes_per_second);
    return served > 0 ? seconds / (station->kind->role == ROLE_LINK ? served : completions) : NAN;
}

/* An idle interval has no jobs to go by, so those of the run stand in. */
static double allowed_rate(const struct station *history, const struct station *station)
{
    double seconds = allowance_per_job(station);

    if (isnan(seconds))
        seconds = allowance_per_job(history);
    if (seconds > 0)
        return 1 / seconds;
    return station->facts.stated_jobs_per_second ? (double)station->facts.stated_jobs_per_second
                                                 : NAN;
}

void stated_limit_apply(const struct station *history, struct figures *figures)
{
    const struct station *station = figures->station;
    struct capacity *capacity = &figures->capacity;
    double allowed, done = figures->throughput;

    if (!station->facts.stated_jobs_per_second && !station->facts.stated_bytes_per_second)
        return;
    allowed = allowed_rate(history, station);
    if (isnan(allowed) || capacity->capacity < allowed || capacity->high < allowed)
        return;
    if (station->kind->role == ROLE_LINK)
        done -= read_total_rate(figures, TOTAL_LEFT_UNSERVED);
    capacity->capacity = capacity->high = allowed;
    capacity->low = isnan(capacity->low) ? 0 : fmin(capacity->low, allowed);
    if (capacity->at_least > allowed)
        capacity->at_least = allowed;
    capacity->load = done > allowed ? 1 : done / allowed;
    capacity->is_rate_limit = true;
    if (capacity->load >= HELD_LOAD && figures->limited_by != LIMITER_CGROUP &&
        figures->limited_by != LIMITER_SHAPER)
        figures->limited_by = LIMITER_RATE;
}
