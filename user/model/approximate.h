/* Approximate mean value analysis, whose cost does not grow with the number of users. */
#pragma once

#include "model/network.h"

/* Fills `answer` (see answer_size). Returns 0, -ENOMEM, or -EDOM if the iteration never settles. */
int approximate(const struct network *network, const struct population *population, bool linearize,
                double *answer);

/* What an arriving job knows of a queue. */
struct crowd {
    double mean;    /* The users that it finds there. */
    uint64_t users; /* The most it could find. */
};

/*
 * The stretch that such a job meets. `tilt` is where a search starts and ends (see crowd.c): begin
 * with 0, and pass it back to speed up the next call for a like crowd. `steps` grows by the work
 * done.
 */
double crowd_stretch(const struct queue *queue, struct crowd crowd, double *tilt, double *steps);
