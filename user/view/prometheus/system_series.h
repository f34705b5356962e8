/* The series of `serve --jobs`: where the jobs' time goes, and what they cost at each resource. */
#pragma once

#include <stdio.h>

#include "analysis/analyst.h"
#include "view/prometheus/lineup.h"

/* Threads and cgroups come and go. Resources past this many count together, as `other`. */
#define NAMED_RESOURCES_MAX 64

/* It copies what it needs from each analysis, and so outlasts them. */
struct system_series {
    const struct kind *kind; /* Of the jobs' station. */
    char jobs[sizeof(((struct jobs_spec *)0)->text)];

    double completions, time_spent[TIME_PARTS];
    bool follows_threads;
    struct lineup demands;

    struct resource recent[NAMED_RESOURCES_MAX]; /* Their pointers are not valid. */
    size_t recent_count;
    struct station_label bottleneck; /* Empty if there is none. */
    double max_throughput;
};

/* `jobs` names a station. */
void system_series_init(struct system_series *series, const struct jobs_spec *jobs);
/* Moves the counters on by an analysis of `seconds`. Returns 0 or -ENOMEM. */
int system_series_count(struct system_series *series, const struct system_figures *system,
                        double seconds);
/* Replaces the gauges. A resource that counts as `other` gets none. */
void system_series_set_gauges(struct system_series *series, const struct system_figures *system);
void system_series_write(FILE *out, const struct system_series *series);
void system_series_free(struct system_series *series);
