/*
 * Counts a station's events once more, in the cell of the job's owner. The functions that take an
 * event are called between its beginning and its commit, so the cells are cut at the same event as
 * the station, and sum to it exactly.
 */
#pragma once

#include "bpf/common/owners.h"

SHARED_ARRAY(cells, struct cell);

INLINE struct cell *cell_at(__u32 row, __u32 owner)
{
    __u32 index = row * owner_sizes.ids + owner;

    return bpf_map_lookup_elem(&cells, &index);
}

INLINE struct cell_half *cell_half(struct cell *cell, const struct event *event)
{
    return &cell->halves[at_most(event->epoch, 1)];
}

INLINE void cell_enter(struct cell *cell, const struct event *event, __u64 now)
{
    struct cell_half *half;

    if (!cell)
        return;
    half = cell_half(cell, event);
    __sync_fetch_and_add(&half->job_ns, -now);
    __sync_fetch_and_add(&half->counts, 1);
}

/* `completion` is CELL_COMPLETION, or 0 for a job that only changes its owner. */
INLINE void cell_leave(struct cell *cell, const struct event *event, __u64 now, __u64 completion)
{
    struct cell_half *half;

    if (!cell)
        return;
    half = cell_half(cell, event);
    __sync_fetch_and_add(&half->job_ns, now);
    __sync_fetch_and_add(&half->counts, completion - 1);
}

INLINE void cell_add_bytes(struct cell *cell, const struct event *event, __u64 bytes)
{
    if (cell)
        __sync_fetch_and_add(&cell_half(cell, event)->bytes, bytes);
}

/* As count_repair(). The owner is not charged for the time that its job was a phantom. */
INLINE void count_owned_repair(struct station_row *row, __u32 owner, __u64 present_ns, __u64 now)
{
    struct event event;

    if (!event_begin(&event, row, DEPARTURE))
        return;
    present_ns = event_note_repair(&event, row, present_ns, now);
    if (counts_owners())
        cell_leave(cell_at(row->index, owner), &event, present_ns, CELL_COMPLETION);
    event_commit(&event, now);
}
