/*
 * A first come, first served queue with its competition. Nothing overtakes there, so a request's
 * wait is known as it arrives, and others' requests need simulating only when a job comes.
 */
#pragma once

#include "model/model.h"
#include "model/simulation/agenda.h"
#include "simulate/distribution.h"

/* Zeroed memory may be freed. Its times are on its own clock, which lags by `skipped`. */
struct fcfs {
    struct agenda servers; /* When each is next free. */
    struct agenda others;  /* When each rival, and the background, next sends a request. */
    double visit_time, background_gap;
    double part_time; /* The share of the time for which the last rival is present. */
    /* So long after the jobs left, it has forgotten them, and its clock stops until they return. */
    double memory;
    double jobs_leave, skipped;
    struct random random;
};

/* For station k, which has a finite number of servers. Returns 0 or -ENOMEM. */
int fcfs_open(struct fcfs *queue, const struct model *model, size_t k);
/* Returns the wait of a job that comes `now` for `service`. `effort` grows by the work done. */
double fcfs_join(struct fcfs *queue, double now, double service, uint64_t *effort);
void fcfs_free(struct fcfs *queue);
