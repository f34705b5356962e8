/* Figures that only the views for people show: the table, --explain, top and the HTML report. */
#pragma once

#include "analysis/queue.h"

/* Little's law for one part of a station, from the counters and from the jobs' timestamps. */
struct little_check {
    double mean_queue;    /* Q, from the time at each queue length. */
    double throughput;    /* X */
    double by_law;        /* Q/X */
    double by_timestamps; /* The mean over the jobs themselves. */
    double difference;    /* (by_law - by_timestamps) / by_timestamps */
};

/* The whole station: jobs count while they wait and while they are served. */
struct little_check little_with_queue(const struct figures *figures);
/* The server alone. Its Q is the station's less the waiting, which only timestamps show. */
struct little_check little_in_service(const struct figures *figures);

/*
 * Several stations of one kind side by side, such as all CPUs: rates and queues are summed,
 * utilization and load are means, and times are per job. What does not pool is undefined.
 */
void pool_figures(const struct figures *members, size_t count, struct figures *pool);

struct level_band {
    uint32_t first, last;
    struct level counts;
};

/*
 * The visited levels in at most `room` bands of equal width, and how many that makes. The levels
 * beyond the table get the last band, which starts at station->level_count.
 */
size_t group_levels(const struct station *station, struct level_band *bands, size_t room);
