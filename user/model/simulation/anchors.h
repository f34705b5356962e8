/* Answers a long sweep from simulations at a few numbers of users, closest together at the knee. */
#pragma once

#include "model/simulation/estimate.h"

struct anchor {
    uint64_t users;
    bool is_known; /* It is simulated when first needed. */
    struct residences residences;
};

/* Zeroed memory may be freed. */
struct anchors {
    struct estimator *estimator;
    struct anchor *items; /* In rising order. */
    size_t count;
    double knee;
};

/* For sweeps from `fewest` to `most` users. Returns 0 or -ENOMEM. */
int anchors_place(struct anchors *anchors, struct estimator *estimator, uint64_t fewest,
                  uint64_t most);
int anchors_estimate(struct anchors *anchors, uint64_t users, struct residences *residences,
                     struct error *error);
void anchors_free(struct anchors *anchors);
