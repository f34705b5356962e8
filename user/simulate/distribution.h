/* Seeded random times for the simulator. */
#pragma once

#include <stdint.h>

#include "base/error.h"

enum shape {
    SHAPE_EXPONENTIAL,
    SHAPE_CONSTANT,
    SHAPE_LOGNORMAL,
};

/* Zeroed memory always yields 0. */
struct distribution {
    enum shape shape;
    double mean_ns;
    double variation; /* Lognormal only: the standard deviation over the mean. */
};

/* "10ms", which is exponential; "constant:10ms"; "lognormal:10ms", or "lognormal:10ms:2". */
int distribution_parse(struct distribution *distribution, const char *text, struct error *error);

/* Any value is a valid state. */
struct random {
    uint64_t state;
};

uint64_t random_bits(struct random *random);
double distribution_draw_ns(const struct distribution *distribution, struct random *random);
