/* How many jobs a station serves at once and how many it could do a second, from watching it. */
#pragma once

#include "analysis/queue.h"

/*
 * Fills figures->capacity for the interval that `figures` describes. `history` is the same station
 * over the whole run so far, that interval included.
 */
void capacity_infer(const struct station *history, struct figures *figures);
