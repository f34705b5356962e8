/* A model of a measured system. docs/predict.md says how it is built. */
#pragma once

#include "analysis/analyst.h"
#include "model/model_set.h"
#include "model/solver.h"

/* The delay station for the part of the response time that no resource accounts for. */
#define ELSEWHERE "elsewhere"
/*
 * No open system stays this busy: its users must be waiting for their answers. Lower would invent
 * users for a busy open system; higher would leave an open model at the brink of overload.
 */
#define SATURATED 0.98
/*
 * A resource that is less busy than this hardly shapes a prediction, and is neither calibrated nor
 * warned of. Lower would fit and warn of background noise.
 */
#define IN_USE 0.05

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

/* NULL if there is none. A model written by hand may say "sda" for "disk:sda". */
const struct resource *measured_resource(const struct measured_system *system, const char *name);
/* Where a resource never showed its limit: the best guess, if that is above the lower bound. */
double likely_servers(const struct resource *resource);
/* For how long a job holds one of this many servers at the resource, over all its visits. */
double measured_demand(const struct measured_system *system, const struct resource *resource,
                       double servers);

/* Fills an empty model with the hardware, calibrated towards the measured figures. */
int model_fit(struct model *model, const struct measured_system *system, struct error *error);
/* Gives the model the load that was measured. */
int model_take_load(struct model *model, const struct measured_system *system, struct error *error);
