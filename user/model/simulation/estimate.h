/* A route's residences at any load, from simulations that stay small however large that load is. */
#pragma once

#include "model/simulation/run.h"

/* Zeroed memory may be freed. */
struct estimator {
    const struct model *model;
    struct draws draws;
    double least_response; /* With no waiting. */
    double bound;          /* No throughput exceeds it. */
    double capacity;       /* The throughput that endless users reach, or INFINITY. */
    size_t backlog;        /* The station at which they wait. */
};

/* Free it even after a failure. */
int estimator_open(struct estimator *estimator, const struct model *model, struct error *error);
void estimator_free(struct estimator *estimator);

int estimate_closed(struct estimator *estimator, uint64_t users, struct residences *residences,
                    struct error *error);
/* At the model's arrival rate, which must be below the capacity. */
int estimate_open(struct estimator *estimator, struct residences *residences, struct error *error);

/* The sum of those before the response. */
double residences_response(const struct residences *residences);
