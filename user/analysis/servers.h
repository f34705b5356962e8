/* How many jobs a station serves at once, if it behaves as equal servers behind one queue. */
#pragma once

#include "core/station.h"

struct server_count {
    double servers;        /* Undefined unless the evidence is clear. */
    double fewest, likely; /* The fewest that the evidence allows, and the best guess. */
    double bend;           /* Where the stays clearly bend, sharply or not; or 0. */
    bool is_depth;         /* It is handed no more than that, though it might serve more. */
    bool is_certain;       /* It comes from waits or the depth, and not from a fit. */
    double variation;      /* Variance over squared mean, of the stays at one queue length. */
};

/* False if too few jobs were timed to say anything. */
bool servers_infer(const struct station *history, struct server_count *count);

/*
 * The time that this many servers spent busy, added up. With n jobs present, min(n, servers) of
 * them are busy.
 */
double capacity_busy_server_seconds(const struct station *station, double servers);
/* The same, less any part of each stay that the data shows to hold no server, such as transit. */
double capacity_held_seconds(const struct station *station, double servers);
/* The best guess at that, where the other is what the data proves. */
double capacity_likely_held_seconds(const struct station *station, double servers);
