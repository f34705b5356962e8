/* From a method's answer to the figures that users read. */
#pragma once

#include "model/network.h"
#include "model/solver.h"

/* Sets all but `method`. May raise stretches in `answer`. Returns 0 or -ENOMEM. */
int solution_fill(struct solution *solution, const struct model *model,
                  const struct network *network, const struct population *population,
                  double *answer);
/* For class `c` of a solution whose users are set. */
struct bounds class_bounds(const struct model *model, const struct network *network,
                           const struct solution *solution, size_t c);
