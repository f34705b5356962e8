/*
 * Counting without a lock. An event takes three steps:
 *
 *     struct event event;
 *     if (event_begin(&event, row, DEPARTURE)) {     one atomic add: fixes its level and epoch
 *         event_time_job(&event, ...);               any sums that belong to it
 *         event_commit(&event, now);                 makes it whole for the drain
 *     }
 *
 * The drain waits for every event that was begun, so nothing may return between the steps.
 * The includer defines the three functions declared below: stations.h for BPF, and the unit tests
 * for threads. Counts are atomic because CPUs share banks and programs nest on one CPU. Only the
 * estimate in phantoms.h is not.
 */
#pragma once

#include "bpf/common/maps.h"

#define INLINE static inline __attribute__((always_inline))

INLINE struct bank *bank_at(__u32 index);
INLINE __u32 current_cpu(void);
/* If not, each group of CPUs has its own word, n is unknown, and all events cross edge 0. */
INLINE int shares_word(void);

enum step {
    DEPARTURE = -1,
    TALLY = 0,
    ARRIVAL = 1,
};

struct event {
    struct bank *bank;
    enum step step;
    __u32 level; /* The n that the event found. */
};

/* Keeps the compiler from folding a bound away from the register that the verifier watches. */
INLINE __u64 at_most(__u64 value, __u64 limit)
{
    __asm__ volatile("" : "+r"(value));
    if (value > limit)
        value = limit;
    __asm__ volatile("" : "+r"(value));
    return value;
}

/*
 * BPF has no prefetch, but a store to a word that nobody reads acts as one. Lines that another CPU
 * wrote last then arrive together, and once, rather than in turn and again for each atomic.
 */
INLINE void fetch_for_writing(__u16 *unread)
{
    *(volatile __u16 *)unread = 0;
}

/* Clocks of different CPUs can disagree by a little; a time never comes out negative. */
INLINE __u64 elapsed(__u64 from, __u64 to)
{
    return to > from ? to - from : 0;
}

INLINE struct edge *edge_above(struct bank *bank, __u32 level)
{
    return &bank->edges[at_most(level, KERNEL_LEVELS)];
}

/* The caller must not let n fall below 0: each departure needs an arrival begun before it. */
INLINE int event_begin(struct event *event, struct station_row *row, enum step step)
{
    __u32 first_bank = row->first_bank + 2 * (current_cpu() & row->shard_mask);
    __u64 word = 0;

    event->step = step;
    if (shares_word()) {
        word = __sync_fetch_and_add(&row->word, WORD_EVENT + (__u64)step * WORD_JOB);
        event->level = WORD_LEVEL(word);
    } else {
        struct bank *own = bank_at(first_bank);

        if (own)
            word = __sync_fetch_and_add(&own->word, WORD_EVENT);
        event->level = step == DEPARTURE;
    }
    event->bank = bank_at(first_bank + (__u32)(word & WORD_EPOCH));
    return event->bank != 0;
}

INLINE void event_add(const struct event *event, __u32 total, __u64 amount)
{
    __sync_fetch_and_add(&event->bank->totals[at_most(total, TOTAL_COUNT - 1)], amount);
}

/* For a departure whose own timestamps can be trusted. */
INLINE void event_time_job(const struct event *event, __u32 level_at_arrival, __u64 residence_ns,
                           __u64 wait_ns)
{
    struct edge *edge = edge_above(event->bank, level_at_arrival);
    __u64 bucket = at_most(histogram_bucket(residence_ns), KERNEL_BUCKETS - 1);

    __sync_fetch_and_add(&edge->residence_ns, residence_ns);
    __sync_fetch_and_add(&edge->timed, 1);
    __sync_fetch_and_add(&event->bank->histogram[bucket], 1);
    if (wait_ns)
        event_add(event, TOTAL_WAIT_NS, wait_ns);
}

INLINE void note_level_beyond_table(struct bank *bank, __u64 level)
{
    __u64 seen = bank->beyond_level_max;

    __sync_fetch_and_add(&bank->beyond_level_sum, level);
    for (int attempt = 0; attempt < 3 && seen <= level; attempt++)
        seen = __sync_val_compare_and_swap(&bank->beyond_level_max, seen, level + 1);
}

/* Only an atomic whose result is used orders the stores before it on every architecture. */
INLINE void publish(__u32 *count)
{
    __u32 before = __sync_fetch_and_add(count, 1);

    __asm__ volatile("" : : "r"(before));
}

INLINE void event_commit(const struct event *event, __u64 now)
{
    struct edge *edge;

    if (event->step == ARRIVAL) {
        edge = edge_above(event->bank, event->level);
        if (event->level >= KERNEL_LEVELS)
            note_level_beyond_table(event->bank, event->level);
        __sync_fetch_and_add(&edge->time_above, -now);
        publish(&edge->arrivals);
    } else if (event->step == DEPARTURE) {
        edge = edge_above(event->bank, event->level - 1);
        __sync_fetch_and_add(&edge->time_above, now);
        publish(&edge->departures);
    } else {
        publish(&event->bank->tallies);
    }
}

/* Returns the n that the job found. */
INLINE __u32 count_arrival(struct station_row *row, __u64 now)
{
    struct event event;

    if (event_begin(&event, row, ARRIVAL))
        event_commit(&event, now);
    return event.level;
}

/* Adds to a total without a job coming or going. */
INLINE void count_total(struct station_row *row, __u32 total, __u64 amount)
{
    struct event event;

    if (!event_begin(&event, row, TALLY))
        return;
    event_add(&event, total, amount);
    event_commit(&event, 0);
}

/* A job that was merged, dropped or moved elsewhere. */
INLINE void count_unserved(struct station_row *row, __u64 now)
{
    struct event event;

    if (!event_begin(&event, row, DEPARTURE))
        return;
    event_add(&event, TOTAL_LEFT_UNSERVED, 1);
    event_commit(&event, now);
}

/*
 * Closes a job whose departure was missed. The drain takes the time since `present_ns`, less a
 * typical residence, back out of W and B.
 */
INLINE void count_repair(struct station_row *row, __u64 present_ns, __u64 now)
{
    struct event event;

    if (!event_begin(&event, row, DEPARTURE))
        return;
    if (present_ns < row->interval_start_ns)
        present_ns = row->interval_start_ns;
    event_add(&event, TOTAL_LOST_EVENTS, 1);
    event_add(&event, TOTAL_REPAIRED, 1);
    event_add(&event, TOTAL_PHANTOM_NS, elapsed(present_ns, now));
    phantoms_add(&event.bank->phantoms, present_ns, now);
    event_commit(&event, now);
}
