/* Solves a model. docs/prediction.md describes the methods. A figure that has no value is NaN. */
#pragma once

#include "model/model.h"

enum method {
    METHOD_AUTO, /* Exact where that is affordable. */
    METHOD_MVA,
    METHOD_CONVOLUTION,
    METHOD_SCHWEITZER,
    METHOD_LINEARIZER,
    METHOD_OPEN, /* Only as a result: without users there is a closed form. */
};

const char *method_name(enum method method);
int method_parse(const char *name, enum method *method, struct error *error);

struct limits {
    double min_throughput, max_throughput;
    double min_response_time, max_response_time;
};

struct bounds {
    struct limits asymptotic, balanced;
    double saturation_throughput; /* 1/Dmax */
    double knee_users;            /* (D + Z)/Dmax */
};

struct station_result {
    double throughput;  /* Visits a second. */
    double utilization; /* Per server; with rates, the share of its top speed; NaN for a delay. */
    double mean_queue;
    double residence_time; /* Of a job, over all its visits. */
};

struct class_result {
    uint64_t users;
    double throughput, response_time;
    struct bounds bounds;
    struct station_result *stations; /* This class's part, in the model's order. */
};

/* Zeroed memory is ready to be filled, and so is an earlier solution. */
struct solution {
    enum method method; /* The one used, never METHOD_AUTO. */
    uint64_t users;
    double throughput;
    double response_time; /* Without think time; the mean over all classes' jobs. */
    size_t bottleneck;    /* The busiest station, or SIZE_MAX if all are delays. */
    struct station_result *stations;
    size_t station_count;
    struct class_result *classes;
    size_t class_count;
};

/*
 * Fails with -EINVAL for an overloaded open model, -E2BIG for one too large for `method`, and
 * -EDOM if an approximation does not converge.
 */
int model_solve(const struct model *model, enum method method, struct solution *solution,
                struct error *error);
void solution_free(struct solution *solution);

/*
 * For solving one model at many numbers of users: an exact method's tables for the largest serve
 * all the smaller. Nothing but the classes' users may change while the solver lives.
 */
struct solver;

int solver_new(struct solver **solver, const struct model *model, enum method method,
               struct error *error);
int solver_solve(struct solver *solver, struct solution *solution, struct error *error);
void solver_free(struct solver *solver);
