/* model_solve() and model_sweep(), for a model with a route. */
#pragma once

#include "model/solver.h"

/* `users` is NULL for the model's own load. The last answer stays in `solution`. */
int simulation_solve(const struct model *model, const uint64_t *users, size_t count,
                     struct solution *solution, struct solution_sink sink, struct error *error);
