/*
 * How every probe counts events without a lock, while user space drains the counts.
 * docs/glossary.md defines the terms, and user/probe/drain.c is the reader. An event takes three
 * steps:
 *
 *     struct event event;
 *     if (event_begin(&event, row, DEPARTURE)) {     one atomic add: fixes its level and epoch
 *         event_time_job(&event, ...);               any sums that belong to it
 *         event_commit(&event, now);                 makes it whole for the drain
 *     }
 *
 * The add on the row's word puts all of a station's events in one order. It counts the event as
 * begun, moves the queue length n, and returns the earlier n together with the epoch, which selects
 * the bank to write to. The drain flips the epoch in that same word, so every event is on exactly
 * one side of the cut, and the drain learns how many were begun before it. It reads the old banks
 * only once they hold that many commits.
 *
 * So every event that is begun must be committed, or the drain times out: nothing may return
 * between the steps. And nothing may be added to an event after its commit, because the drain may
 * be clearing the bank by then.
 *
 * The includer defines the three functions declared below: bpf/common/stations.h for BPF, and
 * tests/unit/test_counting.c for threads. Counts are atomic because CPUs share banks and one
 * program can interrupt another on the same CPU. Only the estimate in bpf/common/phantoms.h is not.
 */
#pragma once

#include "bpf/common/maps.h"

#define INLINE static inline __attribute__((always_inline))

INLINE struct bank *bank_at(__u32 index);
INLINE __u32 current_cpu(void);
/*
 * False with --per-cpu. Each shard then has a word of its own, so no event knows n, and all are
 * counted at edge 0.
 */
INLINE int shares_word(void);

/* What an event does to n. A tally leaves it alone and only adds to totals. */
enum step {
    DEPARTURE = -1,
    TALLY = 0,
    ARRIVAL = 1,
};

struct event {
    struct bank *bank;
    enum step step;
    __u32 level; /* The n that the event found. */
    __u32 epoch;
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
 * BPF has no prefetch, but a store to a field that nobody reads acts as one. Cache lines that
 * another CPU wrote last then arrive together, and once, rather than in turn and again for each
 * atomic.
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

/*
 * The caller must begin a departure only after the job's arrival was begun. Otherwise n would fall
 * below 0 and borrow from the word's count of events.
 */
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
    event->epoch = word & WORD_EPOCH;
    event->bank = bank_at(first_bank + event->epoch);
    return event->bank != 0;
}

INLINE void event_add(const struct event *event, __u32 total, __u64 amount)
{
    __sync_fetch_and_add(&event->bank->totals[at_most(total, TOTAL_COUNT - 1)], amount);
}

/*
 * Records the residence of a departing job whose own timestamps can be trusted. It is filed under
 * the level that the job found on arrival, which is what the search for a knee needs.
 */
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

/*
 * Arrivals past KERNEL_LEVELS share one edge, so their levels are summed to keep the means exact. A
 * BPF loop must be bounded: after three lost races the maximum is left too low.
 */
INLINE void note_level_beyond_table(struct bank *bank, __u64 level)
{
    __u64 seen = bank->beyond_level_max;

    __sync_fetch_and_add(&bank->beyond_level_sum, level);
    for (int attempt = 0; attempt < 3 && seen <= level; attempt++)
        seen = __sync_val_compare_and_swap(&bank->beyond_level_max, seen, level + 1);
}

/*
 * Raises a count that tells a reader that the stores before it are complete. Only an atomic whose
 * result is used orders those stores on every architecture, so the empty asm uses it.
 */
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

/* Returns from when the job was a phantom in this interval. */
INLINE __u64 event_note_repair(const struct event *event, const struct station_row *row,
                               __u64 present_ns, __u64 now)
{
    if (present_ns < row->interval_start_ns)
        present_ns = row->interval_start_ns;
    event_add(event, TOTAL_LOST_EVENTS, 1);
    event_add(event, TOTAL_REPAIRED, 1);
    event_add(event, TOTAL_PHANTOM_NS, elapsed(present_ns, now));
    phantoms_add(&event->bank->phantoms, present_ns, now);
    return present_ns;
}

/*
 * Closes a job whose departure was missed, and which has been a phantom since `present_ns` at the
 * earliest. The drain takes that time, less a typical residence, back out of W (the jobs' summed
 * time) and B (the busy time). Intervals that were already drained cannot be corrected.
 */
INLINE void count_repair(struct station_row *row, __u64 present_ns, __u64 now)
{
    struct event event;

    if (!event_begin(&event, row, DEPARTURE))
        return;
    event_note_repair(&event, row, present_ns, now);
    event_commit(&event, now);
}
