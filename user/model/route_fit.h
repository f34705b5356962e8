/* A model of a server whose threads were followed. docs/predict.md says how it is built. */
#pragma once

#include "model/fit.h"

/* Fills an empty set. The system must have figures.server. */
int route_fit(struct model_set *set, const struct measured_system *system, struct error *error);
/* What in the measurement makes such a model doubtful. */
void route_doubts(const struct measured_system *system, struct claims *doubts);

/* Which of a set's models is being built. */
enum outlook {
    OUTLOOK_BEST = -1,
    OUTLOOK_LIKELY,
    OUTLOOK_WORST,
};

/* What was not measured, and is chosen so that the model reproduces the measurement. */
struct route_tuning {
    double elsewhere;     /* Response time that no step accounts for. */
    double downstream;    /* Of the wait on the network, what goes to queueing for a later tier. */
    double variation;     /* A factor on that of every step. */
    double rivalry;       /* A factor on the weight of the rivals for the CPUs. */
    double gap_variation; /* Of an open system's arrivals. */
};

/* Fills an empty model, which must be freed even after a failure. */
int route_build(struct model *model, const struct measured_system *system,
                const struct route_tuning *tuning, enum outlook outlook, struct error *error);
/* The wait on the network that no later tier's work explains. */
double route_remote_time(const struct system_figures *figures);
