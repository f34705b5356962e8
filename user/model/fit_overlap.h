/* The model of a run whose resources were busy for longer, per job, than a job took. */
#pragma once

#include "model/fit.h"

/* Both take what model_fit() made of that run. */
bool can_fit_overlap(const struct model *model, const struct measured_system *system);
/* Gives it a route, on which a part of each demand comes after the response. */
int fit_overlap(struct model *model, const struct measured_system *system, struct error *error);
