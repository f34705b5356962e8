/* Chooses the stretches of a live run from which the system's series are taken. */
#pragma once

#include "session/session.h"
#include "view/prometheus/system_series.h"

/* Intervals that are merged, to be analysed as one. */
struct stretch {
    struct session session; /* It has no source: its observation is the intervals so far. */
    uint64_t ended_ns;      /* The length of all earlier stretches. */
};

/* Zeroed memory may be freed. */
struct system_watch {
    struct system_series series;
    struct stretch recent; /* For the gauges. */
    /* Intervals that wait for the counters, since too few jobs ended in them; and those jobs. */
    struct stretch uncounted;
    double uncounted_jobs;
};

void system_watch_init(struct system_watch *watch, const struct jobs_spec *jobs);
/* `interval` has a system view. */
int system_watch_add(struct system_watch *watch, const struct analysis *interval,
                     struct error *error);
void system_watch_free(struct system_watch *watch);
