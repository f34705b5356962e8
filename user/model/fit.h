/* A model of a measured system. docs/predict.md says how it is built. */
#pragma once

#include "analysis/analyst.h"
#include "model/model_set.h"
#include "model/solver.h"

/* The delay station for the part of the response time that no resource accounts for. */
#define ELSEWHERE "elsewhere"

/* A run as a model sees it. Zeroed memory may be freed. It points into the analysis. */
struct measured_system {
    struct system_figures figures;
    bool knows_jobs; /* If not, a job is one visit to any station. */
    bool is_closed;
    uint64_t users; /* With think_time, for a closed system. */
    double think_time, throughput, response_time;
};

/*
 * Decides what a job is and whether the system is closed. If `jobs` is unset, the run's only active
 * source of jobs, such as a tcp station, says what a job is, if it has one.
 */
int measured_system_find(struct measured_system *system, const struct analysis *run,
                         const struct jobs_spec *jobs, bool wants_users, struct error *error);
void measured_system_free(struct measured_system *system);

/* For how long a job holds one of this many servers at the resource, over all its visits. */
double measured_demand(const struct measured_system *system, const struct resource *resource,
                       double servers);

/* Fills an empty model, which at the measured load gives the measured figures. */
int model_fit(struct model *model, const struct measured_system *system, struct error *error);
/* What in the measurement makes such a model doubtful. */
void model_doubts(const struct measured_system *system, struct notes *doubts);
/* Gives the model the load that was measured. */
int model_take_load(struct model *model, const struct measured_system *system, struct error *error);
