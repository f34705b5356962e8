/* A simulation's state, and how jobs move along the route. run.c makes time pass. */
#pragma once

#include "model/simulation/fcfs.h"
#include "model/simulation/processors.h"
#include "model/simulation/run.h"

/* Jobs are numbered from 1 in their pool, so 0 ends a line, and on the agenda it is an arrival. */
#define NO_JOB 0

struct job {
    uint64_t number; /* In order of arrival. It decides the job's draws. */
    uint64_t held;   /* A bit for each station. */
    double owed;     /* To the budget that it waits for. */
    uint32_t next;   /* In its line. */
    uint8_t step;
    bool took_server, has_waited; /* For this step. */
};

/* Jobs in order of arrival. */
struct line {
    uint32_t first, last;
};

struct site {
    struct fcfs queue;
    struct line waiting; /* For a held server, or for a budget. */
    double taken;        /* Held servers. */
};

/* What accumulates at a station, for jobs on one side of their response. */
struct tally {
    double present, since;
    double job_seconds;
    double luck; /* By how much the times drawn there exceeded their means. */
};

struct traffic {
    const struct model *model;
    const struct draws *draws;
    struct simulated_load load;
    double now;
    uint64_t arrivals, effort;
    bool lacks_memory;

    struct job *jobs;
    uint32_t job_count, job_room;
    struct line unused, ready; /* Ready jobs have just been handed a held server. */
    struct agenda agenda;      /* Arrivals, and the ends of steps at queues. */

    uint64_t holds[ROUTE_STEPS_MAX + 1]; /* By step. Nothing is held past the last. */
    size_t response_step;                /* The first that is after the response. */
    struct site sites[ROUTE_STATIONS_MAX];
    struct processors processors;
    struct tally tallies[2][ROUTE_STATIONS_MAX]; /* Before the response, and after it. */
};

/* Fills zeroed memory. Free it even after a failure. Returns 0 or -ENOMEM. */
int traffic_open(struct traffic *traffic, const struct model *model, const struct draws *draws,
                 struct simulated_load load);
void traffic_free(struct traffic *traffic);

/* What can happen. Each moves every job as far as it can go now, and may set lacks_memory. */
void traffic_arrive(struct traffic *traffic);
void traffic_end_step(struct traffic *traffic, uint32_t id);
void traffic_renew(struct traffic *traffic, size_t budget);

/* Brings job_seconds up to now, and then changes the number present. */
static inline void tally_change(struct tally *tally, double now, double change)
{
    tally->job_seconds += tally->present * (now - tally->since);
    tally->since = now;
    tally->present += change;
}
