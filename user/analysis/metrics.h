/* The table of metrics that drives JSON, CSV, Prometheus, the library and the field reference. */
#pragma once

#include "analysis/queue.h"
#include "base/error.h"

enum unit {
    UNIT_COUNT, /* A whole number. */
    UNIT_NUMBER,
    UNIT_SECONDS,
    UNIT_PER_SECOND,
    UNIT_FRACTION,
    UNIT_BYTES,
    UNIT_BYTES_PER_SECOND,
    UNIT_BYTE_SECONDS,
};

struct metric {
    const char *name; /* Dots nest it in JSON: "estimates.ha1.error". */
    enum unit unit;
    bool additive; /* Its value over a run is the sum over the intervals: a counter. */
    double (*read)(const struct figures *figures, size_t argument);
    size_t argument;
    const char *help;
};

/* Readers for a metric: the argument is a number from enum total. */
double read_total(const struct figures *figures, size_t total);
double read_total_seconds(const struct figures *figures, size_t total);
double read_total_rate(const struct figures *figures, size_t total);

/* What a kind of station adds to the analysis that all share. Any member may be missing. */
struct kind_figures {
    const struct metric *metrics; /* Two kinds may share a name only with the same meaning. */
    size_t metric_count;
    /* Corrects common figures that do not hold for this kind, after queue_analyse(). */
    void (*adjust)(struct figures *figures);
    /* For ROLE_POOL_MEMBER and ROLE_LINK: how long its server really worked, if that is not B. */
    double (*serving_seconds)(const struct figures *figures);
    /* For a kind whose owners count bytes: those of the whole station. */
    uint128_t (*bytes)(const struct station *station);
    /* The bytes that count against a limit on its bandwidth, if not those of its metrics. */
    double (*limited_bytes)(const struct station *station);
    /* Adds what needs saying, in short phrases without the station's name. */
    void (*remark)(const struct figures *figures, struct notes *notes);
    /* The names of the few metrics that the table shows under such stations, ending in NULL. */
    const char *const *headline;
};

/* Never NULL. */
const struct kind_figures *kind_figures(const struct kind *kind);

/* A kind's metrics: the common ones first, then its own. NULL past the last.
 * A NULL kind has the common ones alone. */
const struct metric *metric_at(const struct kind *kind, size_t index);
const struct metric *metric_find(const struct kind *kind, const char *name);

static inline double metric_value(const struct metric *metric, const struct figures *figures)
{
    return metric->read(figures, metric->argument);
}

struct human human_value(enum unit unit, double value);
