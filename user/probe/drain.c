/*
 * Takes a row's counts without stopping the probe. A cut tells how many events were begun in the
 * old epoch, and no more can begin there. Each raises one count in its bank as its last step. Once
 * those counts add up to the number begun, nobody is writing to the old banks, and they can be read
 * and zeroed with plain loads and stores.
 */
#include "probe/drain.h"

#include <errno.h>
#include <string.h>
#include <time.h>

#include "probe/levels.h"

/*
 * An event takes nanoseconds, unless a hypervisor takes its CPU away in the middle. So the drain
 * looks SPINS times at once, and then naps between looks, for at least ten seconds in all. Less
 * patience would end a run because a virtual CPU stalled. More would only delay the error if a
 * probe never commits an event.
 */
#define SPINS 3
#define NAP_NS 100000
#define NAPS 100000

void row_cut(struct station_row *row, struct cut *cut)
{
    cut->opening = cut->closing;
    cut->closing = __atomic_fetch_xor(&row->word, WORD_EPOCH, __ATOMIC_SEQ_CST);
}

void row_cut_per_cpu(const struct station_row *row, struct bank *banks, struct cut *cut)
{
    uint64_t word = 0, events = 0;

    for (uint32_t shard = 0; shard < row_shard_count(row); shard++) {
        word = __atomic_fetch_xor(&banks[2 * shard].word, WORD_EPOCH, __ATOMIC_SEQ_CST);
        events += word & ~WORD_EPOCH;
    }
    cut->opening = cut->closing;
    cut->closing = events | (word & WORD_EPOCH);
    cut->is_per_cpu = true;
}

static uint64_t events_begun(const struct cut *cut)
{
    uint64_t count_mask = ~(WORD_EVENT - 1);

    return ((cut->closing & count_mask) - (cut->opening & count_mask)) >> WORD_EVENT_SHIFT;
}

bool cut_has_events(const struct cut *cut)
{
    return events_begun(cut) != 0;
}

static uint64_t events_committed(const struct bank *bank)
{
    uint64_t events = __atomic_load_n(&bank->tallies, __ATOMIC_ACQUIRE);

    for (const struct edge *edge = bank->edges; edge <= bank->edges + KERNEL_LEVELS; edge++)
        events += (uint64_t)__atomic_load_n(&edge->arrivals, __ATOMIC_ACQUIRE) +
                  __atomic_load_n(&edge->departures, __ATOMIC_ACQUIRE);
    return events;
}

/*
 * Waits until the banks hold `begun` commits. Their counts have 32 bits and can wrap, as after
 * hours without a drain, so only the low 32 bits are compared. `missing` gets what wrapping lost.
 */
static int wait_for_events(const struct bank *first, uint32_t count, uint64_t begun,
                           uint64_t *missing)
{
    for (int attempt = 0; attempt < SPINS + NAPS; attempt++) {
        *missing = begun;
        for (uint32_t shard = 0; shard < count; shard++)
            *missing -= events_committed(&first[2 * shard]);
        if ((uint32_t)*missing == 0)
            return 0;
        if (attempt >= SPINS)
            nanosleep(&(struct timespec){.tv_nsec = NAP_NS}, NULL);
    }
    return -ETIMEDOUT;
}

/* Writes only what was used, so that the other cache lines stay clean. */
static void move_edges(struct edge_sums *sums, struct bank *bank)
{
    for (uint32_t n = 0; n <= KERNEL_LEVELS; n++) {
        struct edge *edge = &bank->edges[n];

        if (!(edge->arrivals | edge->departures | edge->timed))
            continue;
        sums->edges[n].time_above += edge->time_above;
        sums->edges[n].residence_ns += edge->residence_ns;
        sums->edges[n].timed += edge->timed;
        sums->edges[n].arrivals += edge->arrivals;
        sums->edges[n].departures += edge->departures;
        *edge = (struct edge){0};
    }
    sums->beyond_level_sum += bank->beyond_level_sum;
    if (bank->beyond_level_max > sums->beyond_level_max)
        sums->beyond_level_max = bank->beyond_level_max;
    bank->beyond_level_sum = bank->beyond_level_max = 0;
}

static void move_phantoms(struct phantoms *sum, struct bank *bank)
{
    sum->overlap_ns += bank->phantoms.overlap_ns;
    phantoms_add(sum, bank->phantoms.from_ns, bank->phantoms.until_ns);
    bank->phantoms = (struct phantoms){0};
}

static int move_totals(struct station *station, struct bank *bank)
{
    int result = 0;

    for (size_t total = 0; total < TOTAL_COUNT; total++)
        station->totals[total] += bank->totals[total];
    memset(bank->totals, 0, sizeof(bank->totals));
    bank->tallies = 0;
    for (uint32_t bucket = 0; bucket < KERNEL_BUCKETS; bucket++) {
        if (!bank->histogram[bucket])
            continue;
        if (station_add_to_bucket(station, bucket, bank->histogram[bucket]))
            result = -ENOMEM;
        bank->histogram[bucket] = 0;
    }
    return result;
}

int row_collect(struct station_row *row, struct bank *banks, struct cut *cut, struct window window,
                struct station *station)
{
    uint32_t count = row_shard_count(row);
    struct edge_sums sums;
    uint64_t missing;
    int result;

    row->interval_start_ns = window.end_ns;
    station_clear(station);
    station->n_start = station->n_max = WORD_LEVEL(cut->opening);
    station->n_end = WORD_LEVEL(cut->closing);
    if (!cut_has_events(cut) && !cut->is_per_cpu)
        return levels_of_still_station(station, window);
    /* The closing word is from before the flip, so it has the epoch that has just ended. */
    banks += cut->closing & WORD_EPOCH;
    result = wait_for_events(banks, count, events_begun(cut), &missing);
    if (result)
        return result;
    memset(&sums, 0, sizeof(sums));
    for (uint32_t shard = 0; shard < count; shard++) {
        move_edges(&sums, &banks[2 * shard]);
        move_phantoms(&sums.phantoms, &banks[2 * shard]);
        if (move_totals(station, &banks[2 * shard]))
            result = -ENOMEM;
    }
    station->totals[TOTAL_LOST_EVENTS] += missing;
    if (station->totals[TOTAL_LOST_EVENTS])
        station->flags |= STATION_APPROXIMATE;
    if (result)
        return result;
    if (!cut->is_per_cpu)
        return levels_from_edges(station, &sums, window);
    sums_without_levels(station, &sums, window, &cut->present);
    return 0;
}
