/* What a measurement allows a system to be. */
#pragma once

#include "model/model.h"

/*
 * Three models with the same load, and every station of `likely`. Their answers are a prediction
 * and the two ends of its range. Zeroed memory is empty. Where nothing is in doubt, best and worst
 * may stay empty.
 */
struct model_set {
    struct model likely, best, worst;
    /* The share by which the think time may be off. Less raises both figures, so is neither best.
     */
    double think_error;
};

/* Makes best and worst copies of likely, to be changed. Returns 0 or -ENOMEM. */
int model_set_spread(struct model_set *set);
void model_set_free(struct model_set *set);
