/*
 * From what the probes count at the edges to a station's levels: for each queue length n, the
 * arrivals A(n), the completions C(n) and the time T(n).
 */
#pragma once

#include "probe/drain.h"

/* A row's banks, added up. */
struct edge_sums {
    struct {
        uint64_t time_above, residence_ns, timed, arrivals, departures;
    } edges[KERNEL_LEVELS + 1];
    uint64_t beyond_level_sum, beyond_level_max;
    struct phantoms phantoms;
};

/* Both take a cleared station whose n_start, n_end and totals are set. They return 0 or -ENOMEM. */
int levels_from_edges(struct station *station, const struct edge_sums *sums, struct window window);
int levels_of_still_station(struct station *station, struct window window);
/* For --per-cpu, where all events cross edge 0. `present` carries n to the next interval. */
void sums_without_levels(struct station *station, const struct edge_sums *sums,
                         struct window window, int64_t *present);
