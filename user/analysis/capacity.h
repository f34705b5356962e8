/* How many jobs a station serves at once and how many it could do a second, from watching it. */
#pragma once

#include "analysis/queue.h"

/*
 * Fills figures->capacity for the interval that `figures` describes. `history` is the same station
 * over the whole run so far, that interval included.
 */
void capacity_infer(const struct station *history, struct figures *figures);

/*
 * The time that this many servers spent busy, added up. With n jobs present, min(n, servers) of
 * them are busy.
 */
double capacity_busy_server_seconds(const struct station *station, double servers);
/* The same, less any part of each stay that the data shows to hold no server, such as transit. */
double capacity_held_seconds(const struct station *station, double servers);
/* The best guess at that, where the other is what the data proves. */
double capacity_likely_held_seconds(const struct station *station, double servers);
/* The mean wait in service times, with Poisson arrivals and exponential service (Erlang's C). */
double capacity_erlang_wait(double servers, double load);
