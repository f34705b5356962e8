/* The best and the worst system that a run allows, where only its hardware was measured. */
#pragma once

#include "model/fit.h"

/* Fills best and worst from likely, which model_fit() and perhaps fit_overlap() made. */
int fit_range(struct model_set *set, const struct measured_system *system, enum method method,
              struct error *error);
