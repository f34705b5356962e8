/* One simulation of a model with a route, at one load. The same input gives the same output. */
#pragma once

#include "model/model.h"
#include "model/simulation/draws.h"

/*
 * The events, with others' requests, after which a phase is cut short. It bounds the time of models
 * with very many events a job, at some cost in precision.
 */
#define EFFORT_MAX 4000000

struct simulated_load {
    uint64_t users; /* 0 for an open load. */
    double pause;   /* The mean think time, or the mean gap between arrivals. */
    double cycle;   /* Roughly a user's time from one job to the next. */
};

/* Seconds a job at each station. At a held one or a budget, that is the time spent waiting. */
struct residences {
    double before[ROUTE_STATIONS_MAX], after[ROUTE_STATIONS_MAX]; /* The response. */
};

struct simulated {
    struct residences residences;
    double throughput;
};

/* Measures about as many jobs as `draws` has. Fails with -ENOMEM, or -E2BIG if it takes too long.
 */
int simulation_run(const struct model *model, const struct draws *draws, struct simulated_load load,
                   struct simulated *result, struct error *error);
