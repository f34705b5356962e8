/*
 * Builds a station from jobs' arrivals and departures, given in order of time: what the probes do
 * in the kernel, for traces, simulations and programs that report their own jobs.
 * Functions return 0, -ENOMEM, or -EINVAL for a time that runs backwards or a departure from an
 * empty station.
 */
#pragma once

#include "core/station.h"

struct tracker {
    struct station station; /* The open observation. Set its name, flags and totals directly. */
    int64_t now_ns;
};

/* What the caller keeps of a job between its arrival and its departure. */
struct tracked_job {
    int64_t arrival_ns;
    uint64_t level; /* The n it found. */
};

void tracker_start(struct tracker *tracker, int64_t now_ns);
void tracker_free(struct tracker *tracker);

int tracker_arrive(struct tracker *tracker, int64_t now_ns, struct tracked_job *job);
/* `job` may be NULL for one whose arrival time is unknown: it is counted but not timed. */
int tracker_complete(struct tracker *tracker, int64_t now_ns, const struct tracked_job *job,
                     uint64_t wait_ns);
/* The job was merged, dropped or moved elsewhere. */
int tracker_leave_unserved(struct tracker *tracker, int64_t now_ns);

/* Ends the open observation, merges it into `into` unless that is NULL, and opens the next. */
int tracker_cut(struct tracker *tracker, int64_t now_ns, struct station *into);
