/*
 * Operational analysis of one station: its laws, the textbook estimates of its response time, and
 * why they miss. docs/theory.md has the formulas and symbols. Times are seconds.
 */
#pragma once

#include "analysis/undefined.h"
#include "core/station.h"

/*
 * How far the counts are from each assumption behind the estimates; 0 where it holds. Flow balance
 * says that as many jobs left as arrived. Homogeneous service says that the time between
 * completions is the same at every queue length. Homogeneous arrivals say that of the arrival rate:
 * HA2 at every length, and HA1 at all but the longest.
 */
struct assumption_errors {
    double flow_balance, service, arrival_ha1, arrival_ha2;
};

/* A response time worked out from those assumptions, beside the measured one, R. */
struct estimate {
    double response_time;
    double error; /* (R - estimate) / estimate, as the sum of its three causes. */
    double from_arrivals, from_service, from_end_effects;
    double bound; /* The most that the error's size could be, given `max_errors`. */
};

struct capacity {
    double servers;
    double capacity;  /* Jobs a second. */
    double at_least;  /* A rate that it was seen to sustain. */
    double low, high; /* Where the evidence puts `capacity`. `high` alone may be undefined. */
    /* Where `servers` is undefined: the fewest that the evidence allows, and the best guess. */
    double servers_at_least, servers_likely;
    double bend; /* The queue length at which its stays clearly bend, even if not sharply. */
    double load; /* Throughput over capacity. */
    double job_service_time; /* What one job takes when it does not wait. */
    /* R as that many servers would give it, and (R - estimate) / estimate. */
    double response_time, error;
    bool is_rate_limit; /* `capacity` is a rate that is allowed, so a burst may pass it. */
};

/* What holds a station's jobs back now. */
enum limiter {
    LIMITER_NONE,
    LIMITER_SERVERS, /* All that it can serve at once are taken. */
    LIMITER_DEPTH,   /* It admits no more at once, though it might serve more. */
    LIMITER_RATE,    /* So many jobs or bytes a second, however many are present. */
    LIMITER_CGROUP,
    LIMITER_SHAPER,
};

struct ownership;

/* Every double may be undefined. */
struct figures {
    const struct station *station;
    double seconds;
    double arrivals, completions, n_start, n_end, n_max;
    double p_max;                     /* The share of the time with n_max present. */
    double busy_seconds, job_seconds; /* Time with a job present; time summed over the jobs. */
    double arrival_rate, throughput, utilization;
    double arrival_rate_below_max;      /* Over the time with fewer than n_max present. */
    double service_time, response_time; /* Busy time and job time, per completion. */
    double mean_queue, mean_queue_at_arrival;
    double timed_jobs, measured_response_time, wait_time; /* From the jobs' own timestamps. */
    double p50, p90, p99, p999;
    struct assumption_errors errors, max_errors; /* Overall, and at the worst queue length. */
    struct estimate ha1, ha2;
    struct capacity capacity;          /* Undefined until capacity_infer() fills it. */
    enum limiter limited_by;           /* Set with `capacity`, or by the kind's adjust(). */
    const struct ownership *ownership; /* NULL without --by, and for a kind without owners. */
};

/* The figures of one level: the time during which exactly n jobs were present. */
struct level_figures {
    double seconds;
    double share;         /* p(n): its share of the time. */
    double arrival_share; /* The share of the arrivals that found n present. */
    double geometric;     /* The p(n) that homogeneous arrivals and service would give. */
    double arrival_rate;  /* Arrivals a second, while n were present. */
    double service_time;  /* Time at n, per completion at n. */
    double response_time; /* Of the jobs that arrived at n. */
};

void queue_analyse(const struct station *station, struct figures *figures);
/* `n` may be station->level_count, which stands for all the levels beyond the table. */
struct level_figures level_analyse(const struct figures *figures, uint32_t n);
/* The same for any counts, such as several levels' together. Leaves `geometric` undefined. */
struct level_figures counts_analyse(const struct figures *figures, const struct level *level);
/* The counts behind those figures, or NULL for a level that was not visited. */
const struct level *visited_level(const struct station *station, uint32_t n);
