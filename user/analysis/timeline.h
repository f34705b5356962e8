/* A run's stations over time, in bounded memory: neighbouring columns merge as the run grows. */
#pragma once

#include "analysis/analyst.h"
#include "analysis/owner_tally.h"

#define TIMELINE_COLUMNS_MAX 200
#define TIMELINE_ROWS 32

/* Times are seconds since the start of the run. */
struct column {
    double start, end;
    double observed; /* Less than end - start where there were gaps. */
};

/* One station during one column. */
struct cell {
    double completions, busy_seconds, job_seconds;
    float n_max, worst_p99;          /* The highest of its intervals'. */
    float seconds_at[TIMELINE_ROWS]; /* By queue length: see track.levels_per_row. */
};

/* One station through the whole run. */
struct track {
    const struct kind *kind;
    char name[STATION_NAME_SIZE];
    uint64_t levels_per_row;    /* Row r holds the queue lengths from r times this up. */
    struct cell *cells;         /* One a column. */
    struct owner_tally *owners; /* Likewise, or NULL. Small owners may be missing from them. */
};

/* Zeroed memory is an empty timeline. A station gets its track once it is first active. */
struct timeline {
    int64_t start_ns;
    struct column columns[TIMELINE_COLUMNS_MAX];
    size_t column_count;
    double column_seconds; /* Intervals share a column as far as they fit in this. */
    struct track *tracks;
    size_t track_count;
};

/* Returns 0 or -ENOMEM. */
int timeline_add(struct timeline *timeline, const struct analysis *interval);
/* NULL for a station that was idle throughout. */
const struct track *timeline_find(const struct timeline *timeline, const struct station *station);
void timeline_free(struct timeline *timeline);

struct cell_figures {
    double throughput, utilization, mean_queue, response_time, n_max, worst_p99;
};

struct cell_figures cell_analyse(const struct timeline *timeline, const struct track *track,
                                 size_t column);
/* The share of the column's time at the queue lengths of that row. */
double cell_share(const struct timeline *timeline, const struct track *track, size_t column,
                  size_t row);
