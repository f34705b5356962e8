/* Operational analysis of one station. docs/theory.md has the formulas. Times are seconds. */
#pragma once

#include "analysis/undefined.h"
#include "core/station.h"

struct assumption_errors {
    double flow_balance, service, arrival_ha1, arrival_ha2;
};

struct estimate {
    double response_time;
    double error; /* (R - estimate) / estimate, as the sum of its three causes. */
    double from_arrivals, from_service, from_end_effects;
    double bound;
};

struct capacity {
    double servers;
    double capacity; /* Jobs a second. */
    double at_least;
    /* Where `servers` is undefined: the fewest that the evidence allows, and the best guess. */
    double servers_at_least, servers_likely;
    double load;
    double job_service_time; /* What one job takes when it does not wait. */
    /* R as that many servers would give it, and (R - estimate) / estimate. */
    double response_time, error;
};

/* Every double may be undefined. */
struct figures {
    const struct station *station;
    double seconds;
    double arrivals, completions, n_start, n_end, n_max, p_max;
    double busy_seconds, job_seconds;
    double arrival_rate, throughput, utilization;
    double arrival_rate_below_max; /* alpha */
    double service_time, response_time;
    double mean_queue, mean_queue_at_arrival;
    double timed_jobs, measured_response_time, wait_time;
    double p50, p90, p99, p999;
    struct assumption_errors errors, max_errors;
    struct estimate ha1, ha2;
    struct capacity capacity; /* Undefined until capacity_infer() fills it. */
};

struct level_figures {
    double seconds;
    double share;         /* p(n) */
    double arrival_share; /* A(n) / A */
    double geometric;     /* The p(n) that homogeneous arrivals and service would give. */
    double arrival_rate;  /* lambda(n) */
    double service_time;  /* S(n) */
    double response_time; /* Of the jobs that arrived at n. */
};

void queue_analyse(const struct station *station, struct figures *figures);
/* `n` may be station->level_count, which stands for all the levels beyond the table. */
struct level_figures level_analyse(const struct figures *figures, uint32_t n);
/* The same for any counts, such as several levels' together. Leaves `geometric` undefined. */
struct level_figures counts_analyse(const struct figures *figures, const struct level *level);
/* The counts behind those figures, or NULL for a level that was not visited. */
const struct level *visited_level(const struct station *station, uint32_t n);
