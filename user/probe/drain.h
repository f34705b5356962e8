/*
 * The reader's side of bpf/common/counting.h: cut a row's interval, then collect what was counted
 * in it. It works on plain memory, so tests can run it against threads.
 */
#pragma once

#include "core/station.h"

/* On the clock of the events' timestamps. */
struct window {
    uint64_t start_ns, end_ns;
};

/*
 * A row's word as the last two cuts found it. Between them they give n at both ends of the
 * interval, and how many events were begun in it. Zeroed memory suits a zeroed row.
 */
struct cut {
    uint64_t opening, closing;
    bool is_per_cpu;
    int64_t present; /* With is_per_cpu: all arrivals so far less all departures. */
};

/*
 * Flips the epoch, which sends later events to the other banks. Collect before cutting again: the
 * next cut hands the old banks back to the probe, and they must be zeroed by then.
 */
void row_cut(struct station_row *row, struct cut *cut);
/* The same for --per-cpu, where each shard has its own word. */
void row_cut_per_cpu(const struct station_row *row, struct bank *banks, struct cut *cut);
/* If not, row_collect() does not look at the banks. */
bool cut_has_events(const struct cut *cut);

/*
 * Waits for the events begun before the cut, replaces the counts of `station` with them, and clears
 * their banks. `banks` are the row's own, from its first_bank on. Returns 0, -ENOMEM or -ETIMEDOUT.
 */
int row_collect(struct station_row *row, struct bank *banks, struct cut *cut, struct window window,
                struct station *station);

/* A row has two banks for each shard, one for each epoch. */
static inline uint32_t row_shard_count(const struct station_row *row)
{
    return row->shard_mask + 1;
}
