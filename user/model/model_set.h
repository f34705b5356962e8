/* What a measurement allows a system to be. */
#pragma once

#include "model/model.h"

/*
 * Three models with the same stations and load. Their answers are a prediction and the two ends of
 * its range. Zeroed memory is empty. Where nothing is in doubt, best and worst may stay empty.
 */
struct model_set {
    struct model likely, best, worst;
};

/* Makes best and worst copies of likely, to be changed. Returns 0 or -ENOMEM. */
int model_set_spread(struct model_set *set);
void model_set_free(struct model_set *set);
