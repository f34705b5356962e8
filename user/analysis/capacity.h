/* How many jobs a station could do a second, and what holds it back, from watching it. */
#pragma once

#include "analysis/queue.h"
#include "analysis/servers.h"

/*
 * Fills figures->capacity for the interval that `figures` describes. `history` is the same station
 * over the whole run so far, that interval included.
 */
void capacity_infer(const struct station *history, struct figures *figures);
/*
 * After the kind's adjust(): makes the range and `at_least` agree with a capacity that the kind
 * knows better. `inferred` is what capacity_infer() gave.
 */
void capacity_settle(const struct station *history, const struct capacity *inferred,
                     struct capacity *capacity);

/* The mean wait in service times, with Poisson arrivals and exponential service (Erlang's C). */
double capacity_erlang_wait(double servers, double load);
