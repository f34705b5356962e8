/* Solves a model. docs/predict.md describes the methods. A figure that has no value is NaN. */
#pragma once

#include "model/model.h"

enum method {
    METHOD_AUTO, /* Exact where that is affordable. */
    METHOD_MVA,
    METHOD_CONVOLUTION,
    METHOD_SCHWEITZER,
    METHOD_LINEARIZER,
    METHOD_OPEN,       /* Only as a result: without users there is a closed form. */
    METHOD_SIMULATION, /* Only as a result: the one method for a model with a route. */
};

const char *method_name(enum method method);
int method_parse(const char *name, enum method *method, struct error *error);

struct limits {
    double min_throughput, max_throughput;
    double min_response_time, max_response_time;
};

/* Limits on the exact solution. bounds.c explains the two sorts. */
struct bounds {
    struct limits asymptotic, balanced;
    double saturation_throughput; /* 1/Dmax, where Dmax is the largest demand per server. */
    double knee_users;            /* (D + Z)/Dmax, for the total demand D and think time Z. */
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

/* `high` may be INFINITY. */
struct span {
    double low, high;
};

/* Zeroed memory is ready to be filled, and so is an earlier solution. */
struct solution {
    enum method method; /* The one used, never METHOD_AUTO. */
    uint64_t users;
    double throughput;
    double response_time; /* Without think time; the mean over all classes' jobs. */
    struct span throughput_range, response_time_range; /* Set in lists: see model/solutions.h. */
    size_t bottleneck;     /* The tightest limit, or SIZE_MAX if all are delays. */
    double max_throughput; /* What it allows, with the mix of jobs as it is. */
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
/* Empties it, and makes room for the results. Returns 0 or -ENOMEM. */
int solution_reserve(struct solution *solution, size_t stations, size_t classes);
/* Into zeroed memory. Returns 0 or -ENOMEM. */
int solution_copy(struct solution *copy, const struct solution *solution);
void solution_free(struct solution *solution);

/* Takes each solution of a sweep in turn. A negative errno ends the sweep. */
struct solution_sink {
    int (*take)(void *context, const struct solution *solution, struct error *error);
    void *context;
};

/*
 * Solves the model at each of these numbers of users, shared out as by model_set_users(). One
 * method serves them all, and an exact one costs little more than the largest alone.
 */
int model_sweep(const struct model *model, enum method method, const uint64_t *users, size_t count,
                struct solution_sink sink, struct error *error);

/*
 * Sets the users, or without any the arrival rates, to the most at which the mean response time is
 * within `seconds`. Fails with -ERANGE if no load is that light, or none that heavy.
 */
int model_load_for_response(struct model *model, enum method method, double seconds,
                            struct error *error);
