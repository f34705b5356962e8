/*
 * Shares out a job's wait among those who held the server meanwhile. Each station keeps a ring of
 * its last turns, and a wait that ends walks back through it.
 *
 * A walk costs a step for each turn, so a busy owner's waits are sampled in proportion to their
 * length. Its waited time since the last drain is summed, and a wait is walked if it carries that
 * sum across a multiple of the stride. It then stands for the whole stride. The stride grows with
 * the sum, so an owner's first waits and its long ones are all walked, and a quiet victim is
 * measured exactly however busy its neighbours are.
 */
#pragma once

#include "bpf/common/cells.h"

SHARED_ARRAY(turns, struct turns);
SHARED_ARRAY(pairs, struct pair);

/*
 * The stride is the power of two just above the sum shifted right by this much. Each bit more
 * doubles the walks and takes 30% off the sampling error. A station that has taken many steps since
 * the last drain goes on with the coarse stride, which bounds the cost of long queues of many
 * owners. docs/owners.md states the error, and tools/bench/bench_owners.py limits the cost.
 */
#define STRIDE_SHIFT 8
#define COARSE_STRIDE_SHIFT 5
#define STEPS_BEFORE_COARSE 16384

/* How many places a pair may take. With fewer, a crowded table turns pairs away sooner. */
#define PAIR_TRIES 12
/* The fraction bits of the factor from a sampled wait to what it stands for. */
#define SCALE_SHIFT 10

/* A wait that has ended. Times are ticks. */
struct wait {
    __u64 end, length;
    __u64 throttled; /* The part of it, taken to be its start, that the owner's quota imposed. */
    __u32 row, owner;
    __u32 holder; /* Whose turn followed the newest in the ring. */
};

INLINE __u64 to_ticks(__u64 ns)
{
    return ns >> TURN_TICK_SHIFT;
}

INLINE struct turns *turns_at(__u32 row)
{
    return bpf_map_lookup_elem(&turns, &row);
}

__noinline int add_blame(__u64 key, __u64 ticks)
{
    struct owner_state *state = counts_owners() ? the_owner_state() : 0;
    __u64 hash = key * 0x9e3779b97f4a7c15ULL;
    __u32 bits = owner_sizes.pair_bits, start, stride;

    if (!state)
        return 0;
    hash = (hash ^ hash >> 32) * 0xd6e8feb86659fd93ULL;
    start = hash >> (64 - bits);
    stride = hash >> 16 | 1;
    for (__u32 attempt = 0; attempt < PAIR_TRIES; attempt++) {
        __u32 index =
            (state->drains & 1) << bits | ((start + attempt * stride) & ((1U << bits) - 1));
        struct pair *pair = bpf_map_lookup_elem(&pairs, &index);
        __u64 found;

        if (!pair)
            break;
        found = *(volatile __u64 *)&pair->key;
        if (!found)
            found = __sync_val_compare_and_swap(&pair->key, 0, key) ?: key;
        if (found == key) {
            __sync_fetch_and_add(&pair->ticks, ticks);
            return 0;
        }
    }
    state->pairs_missed = true;
    return 0;
}

/* A walk back from the end of a wait. Distances are ticks before that end. */
struct walk {
    __u64 end, scale;
    __u64 position; /* Of the turn after the next one to visit. */
    __s64 reached, length;
    __u64 key; /* The pair's, without a culprit. */
    __u32 row, holder;
};

/* Charges the holder's turn, and moves to the turn before. Returns 0 at the start of the wait. */
__noinline int walk_one_turn(struct walk *walk)
{
    struct turns *station = counts_owners() && walk ? turns_at(walk->row) : 0;
    __u64 earlier;
    __s64 start;

    if (!station)
        return 0;
    earlier = station->past[(walk->position - 1) % TURNS_KEPT];
    start = walk->position-- ? TURN_AGE(earlier, walk->end) : walk->length;
    if (start > walk->length)
        start = walk->length;
    if (start > walk->reached) {
        add_blame(walk->key | walk->holder, (start - walk->reached) * walk->scale >> SCALE_SHIFT);
        walk->reached = start;
    }
    walk->holder = TURN_OWNER(earlier);
    return walk->reached < walk->length;
}

/* The least power of two above `value`. */
INLINE __u64 power_above(__u64 value)
{
    for (__u32 shift = 1; shift < 32; shift *= 2)
        value |= value >> shift;
    return value + 1;
}

/* Blames those who caused the wait, for one stride or for its length if that is more. */
__noinline int share_out_wait(const struct wait *wait, __u64 below_stride)
{
    struct turns *station = counts_owners() && wait ? turns_at(wait->row) : 0;
    __u64 weight = power_above(below_stride), for_quota;
    struct walk walk;
    __u32 steps = 0;

    if (!station)
        return 0;
    if (weight < wait->length)
        weight = wait->length;
    walk = (struct walk){.end = wait->end,
                         .position = station->count,
                         .length = wait->length - wait->throttled,
                         .key = PAIR_KEY(wait->row, wait->owner, 0),
                         .row = wait->row,
                         .holder = wait->holder};
    for_quota = wait->throttled * weight / wait->length;
    if (for_quota)
        add_blame(walk.key | ID_QUOTA, for_quota);
    if (walk.position >= TURNS_KEPT) {
        __s64 remembered = TURN_AGE(station->past[walk.position % TURNS_KEPT], walk.end);

        if (remembered < walk.length)
            walk.length = remembered;
    }
    if (walk.length <= 0)
        return 0;
    walk.scale = ((weight - for_quota) << SCALE_SHIFT) / (__u64)walk.length;
    while (steps++ < TURNS_KEPT && walk_one_turn(&walk))
        ;
    station->steps += steps;
    return 0;
}

/* The sums that pace the sampling take no atomics: a lost addition only shifts the next sample. */
INLINE void blame_wait(const struct wait *wait, struct cell *cell, const struct turns *station)
{
    __u32 before = cell->waited_ticks, after = before + wait->length, changed = before ^ after;
    __u32 below_stride =
        before >> (station->steps < STEPS_BEFORE_COARSE ? STRIDE_SHIFT : COARSE_STRIDE_SHIFT);

    cell->waited_ticks = after;
    /* Whether the highest bit that changed lies above all those of below_stride. */
    if (below_stride < changed && below_stride < (below_stride ^ changed))
        share_out_wait(wait, below_stride);
}
