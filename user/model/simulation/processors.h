/*
 * A simulation's CPUs and budgets: the parts whose state changes between events. Steps at the same
 * CPUs under the same budgets always advance together, so they share a *lane*, whose odometer
 * counts the service that each has had. A step ends at a fixed reading, however the speed changes.
 */
#pragma once

#include "model/model.h"
#include "model/simulation/agenda.h"

struct lane {
    size_t station;
    uint64_t budgets;
    bool is_after_response;
    struct agenda jobs;     /* By the reading at which each is done. */
    double odometer, speed; /* The speed is each job's, and 0 while a budget is spent. */
};

struct budget {
    size_t station;
    double full, left, period, renews_at;
    double drain; /* What the lanes spend a second. */
};

/* Zeroed memory may be freed. */
struct processors {
    const struct model *model;
    struct lane lanes[ROUTE_STEPS_MAX];
    struct budget budgets[ROUTE_STATIONS_MAX]; /* Those that are finite. */
    size_t lane_count, budget_count;
    struct lane *lane_of[ROUTE_STEPS_MAX];        /* By step. */
    struct budget *budget_of[ROUTE_STATIONS_MAX]; /* By station; NULL for no limit. */
    uint64_t spent;                               /* A bit for each station with nothing left. */
    bool speeds_are_stale;
};

struct processor_event {
    enum {
        NO_EVENT,
        STEP_ENDS,
        BUDGET_ENDS,
        BUDGET_RENEWS,
    } type;
    double time;
    struct lane *lane;
    struct budget *budget;
};

void processors_open(struct processors *processors, const struct model *model);
void processors_free(struct processors *processors);

/* Starts a job on a step at CPUs. Returns 0 or -ENOMEM. */
int processors_start(struct processors *processors, size_t step, uint32_t job, double time);
/* The steps at these CPUs, running or not. */
size_t processors_present(const struct processors *processors, size_t station);
/* Takes up to `amount` from a budget, and returns what is still owed. */
double processors_spend(struct processors *processors, size_t station, double amount, double now);

struct processor_event processors_next(struct processors *processors, double now);
/* Lets time pass, up to the next event at most. */
void processors_advance(struct processors *processors, double seconds);
/* Makes the event happen, once its time has come. For STEP_ENDS it returns the job. */
uint32_t processors_apply(struct processors *processors, const struct processor_event *event);
