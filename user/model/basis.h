/* One load that a prediction rests on: what was measured, and the models fitted to it. */
#pragma once

#include "model/fit.h"

/* Zeroed memory may be freed. */
struct basis {
    const char *origin;                     /* The file. */
    const struct measured_system *measured; /* NULL for a model file. */
    struct model_set models;
    struct solution reproduced; /* The likely model's answer at the measured load. */
    struct claims doubts;
};

/* Fits the models to `measured`, for solving by `method`. */
int basis_fit(struct basis *basis, enum method method, struct error *error);
/* Fails with -EDOM, saying what to record, if the fitted model is not to be predicted from. */
int basis_check(const struct basis *basis, struct error *error);
/*
 * A model may miss its recording a little. If this is its answer at that load, with no what-if that
 * matters, the answer's ranges and bounds are stretched to hold the measurement.
 */
void basis_admit_measurement(const struct basis *basis, struct solution *answer);
/* The measured users, or without any the arrivals a second. */
double basis_load(const struct basis *basis);
void basis_free(struct basis *basis);
