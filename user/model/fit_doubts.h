/* What in a measurement makes a model of its hardware doubtful, as caveats. */
#pragma once

#include "model/fit.h"

void model_doubts(const struct measured_system *system, struct claims *doubts);
/* A method other than auto cannot solve a route, and so knows no software. */
void doubt_named_method(const struct measured_system *system, enum method method,
                        struct claims *doubts);
