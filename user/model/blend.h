/* One answer from those of two models that were fitted at different loads. */
#pragma once

#include "model/solutions.h"

struct blend_part {
    const struct model *model; /* Of one class. */
    const struct solution *solution;
    double weight; /* The two sum to 1. A part of weight 0 is not looked at. */
};

/* Into zeroed memory, with the stations of `shown`, which has all of theirs. 0 or -ENOMEM. */
int blend(struct solution *blended, const struct model *shown, struct blend_part first,
          struct blend_part second);
