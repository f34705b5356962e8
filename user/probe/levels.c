/*
 * Builds a staircase of the time spent above each level, mends it, and reads the levels off it. Two
 * things need mending: timestamps that are slightly out of order, and the time for which phantoms
 * were counted. T is the interval's length, B the time with any job present, and W the time of all
 * jobs together.
 */
#include "probe/levels.h"

#include <errno.h>

/*
 * above[n] is the time with more than n jobs present. So above[0] is B, all of them sum to W, and
 * T(n) is above[n - 1] - above[n]. A true staircase never rises, and stays between 0 and T.
 */
struct staircase {
    int64_t above[KERNEL_LEVELS + 1]; /* 0 from `steps` on. */
    uint32_t steps;
    int64_t beyond; /* The sum of those for KERNEL_LEVELS and up. */
    int64_t duration;
};

static uint64_t past_table(uint64_t n)
{
    return n > KERNEL_LEVELS ? n - KERNEL_LEVELS : 0;
}

static uint64_t highest_level(const struct station *station, const struct edge_sums *sums)
{
    uint64_t highest = station->n_start > station->n_end ? station->n_start : station->n_end;

    for (uint64_t n = highest; n <= KERNEL_LEVELS; n++)
        if (sums->edges[n].arrivals)
            highest = n + 1;
    return sums->beyond_level_max > highest ? sums->beyond_level_max : highest;
}

/*
 * An edge lacks one timestamp if the interval began above it, and one if it ended above it. The
 * window's ends stand in for those. The sums wrap at 64 bits, but the result is still exact.
 */
static void build_staircase(struct staircase *stairs, const struct station *station,
                            const struct edge_sums *sums, struct window window)
{
    stairs->duration = (int64_t)(window.end_ns - window.start_ns);
    stairs->steps = station->n_max < KERNEL_LEVELS ? station->n_max : KERNEL_LEVELS;
    for (uint32_t n = 0; n < stairs->steps; n++)
        stairs->above[n] =
            (int64_t)(sums->edges[n].time_above + (station->n_end > n ? window.end_ns : 0) -
                      (station->n_start > n ? window.start_ns : 0));
    stairs->above[stairs->steps] = 0;
    stairs->beyond = (int64_t)(sums->edges[KERNEL_LEVELS].time_above +
                               past_table(station->n_end) * window.end_ns -
                               past_table(station->n_start) * window.start_ns);
}

static void sort_steps(struct staircase *stairs)
{
    for (uint32_t i = 1; i < stairs->steps; i++) {
        int64_t step = stairs->above[i];
        uint32_t at = i;

        for (; at > 0 && stairs->above[at - 1] < step; at--)
            stairs->above[at] = stairs->above[at - 1];
        stairs->above[at] = step;
    }
}

/*
 * An event reads the clock and only then takes its place in the word's order, so two can swap, and
 * the time at a rare level can come out slightly negative. This sorts the steps, and passes
 * whatever lies below 0 or above T on to the neighbouring step. That makes every T(n) valid and
 * changes neither T nor W.
 */
static void straighten(struct staircase *stairs)
{
    int64_t carry = stairs->beyond < 0 ? stairs->beyond : 0;

    stairs->beyond -= carry;
    sort_steps(stairs);
    for (uint32_t n = stairs->steps; n-- > 0;) {
        stairs->above[n] += carry;
        carry = stairs->above[n] < 0 ? stairs->above[n] : 0;
        stairs->above[n] -= carry;
    }
    carry = 0;
    for (uint32_t n = 0; n < stairs->steps; n++) {
        stairs->above[n] += carry;
        carry = stairs->above[n] > stairs->duration ? stairs->above[n] - stairs->duration : 0;
        stairs->above[n] -= carry;
    }
    if (stairs->steps == KERNEL_LEVELS)
        stairs->beyond += carry;
}

/*
 * The time by which phantoms inflate W: all that they were counted for, less a mean residence each,
 * since they were real jobs for about that long.
 */
static int64_t phantom_time(const struct station *station, const struct edge_sums *sums)
{
    uint128_t phantom_ns = station->totals[TOTAL_PHANTOM_NS], residence_ns = 0, timed = 0;
    uint128_t real_ns;

    if (!phantom_ns)
        return 0;
    for (uint32_t n = 0; n <= KERNEL_LEVELS; n++) {
        residence_ns += sums->edges[n].residence_ns;
        timed += sums->edges[n].timed;
    }
    real_ns = timed ? residence_ns * station->totals[TOTAL_REPAIRED] / timed : 0;
    return phantom_ns > real_ns ? (int64_t)(phantom_ns - real_ns) : 0;
}

/* The part of `excess` during which another phantom was present too. */
static int64_t phantom_overlap(const struct station *station, const struct edge_sums *sums,
                               int64_t excess)
{
    uint128_t phantom_ns = station->totals[TOTAL_PHANTOM_NS];
    uint128_t overlap_ns = sums->phantoms.overlap_ns;

    return overlap_ns < phantom_ns ? (int64_t)(overlap_ns * excess / phantom_ns) : excess;
}

/*
 * Estimates for how much of `taken` a phantom was alone, so that the station was really idle. It
 * assumes that the station was idle as often then as in the time without phantoms, within the
 * bounds that the staircase allows.
 */
static int64_t time_alone(const struct staircase *stairs, int64_t taken)
{
    int64_t idle = stairs->duration - stairs->above[0], crowded = stairs->above[1];
    int64_t single = stairs->above[0] - crowded;
    int64_t alone = taken < stairs->duration
                        ? (int64_t)((__int128)taken * idle / (stairs->duration - taken))
                        : single;

    if (alone < taken - crowded)
        alone = taken - crowded;
    return alone < single ? alone : single;
}

/* Removes one job for `taken` of the time during which there were several. */
static void thin_crowd(struct staircase *stairs, int64_t taken)
{
    int64_t crowded = stairs->above[1];

    for (uint32_t n = 1; crowded && n < stairs->steps; n++)
        stairs->above[n] -=
            (int64_t)((__int128)(stairs->above[n] - stairs->above[n + 1]) * taken / crowded);
}

/* A phantom beside another hid no idle time. Returns how much was taken out of W. */
static int64_t remove_overlap(struct staircase *stairs, int64_t overlap)
{
    int64_t left = overlap;

    while (left > 0 && stairs->steps > 1 && stairs->above[1] > 0) {
        int64_t taken = left < stairs->above[1] ? left : stairs->above[1];

        thin_crowd(stairs, taken);
        left -= taken;
    }
    return overlap - left;
}

/* Takes `excess` out of W: one job is removed for a share of the busy time, as often as needed. */
static void remove_phantoms(struct staircase *stairs, int64_t excess, int64_t overlap)
{
    int64_t from_beyond = excess < stairs->beyond ? excess : stairs->beyond;

    stairs->beyond -= from_beyond;
    excess -= from_beyond;
    excess -= remove_overlap(stairs, overlap - from_beyond);
    while (excess > 0 && stairs->above[0] > 0) {
        int64_t taken = excess < stairs->above[0] ? excess : stairs->above[0];
        int64_t alone = time_alone(stairs, taken);

        stairs->above[0] -= alone;
        thin_crowd(stairs, taken - alone);
        excess -= taken;
    }
}

static struct level level_at(const struct edge_sums *sums, const struct staircase *stairs,
                             uint32_t n)
{
    return (struct level){
        .arrivals = sums->edges[n].arrivals,
        .completions = n ? sums->edges[n - 1].departures : 0,
        .time_ns = (n ? stairs->above[n - 1] : stairs->duration) - stairs->above[n],
        .timed = sums->edges[n].timed,
        .residence_ns = sums->edges[n].residence_ns,
    };
}

/* The sum of the levels from KERNEL_LEVELS + 1 to n. */
static uint128_t levels_past_table(uint64_t n)
{
    return (uint128_t)past_table(n) * (n + KERNEL_LEVELS + 1) / 2;
}

/*
 * Fills the one level that stands for KERNEL_LEVELS and up. The probes sum only the levels that
 * arrivals found. The departures' sum follows, because each edge is crossed downwards as often as
 * upwards, apart from the way from n_start to n_end.
 */
static void fill_beyond(struct station *station, const struct edge_sums *sums,
                        const struct staircase *stairs)
{
    struct level *beyond = &station->beyond;

    *beyond = level_at(sums, stairs, KERNEL_LEVELS);
    station->beyond_job_ns = (uint128_t)KERNEL_LEVELS * beyond->time_ns + stairs->beyond;
    station->beyond_arrival_levels = sums->beyond_level_sum;
    station->beyond_completion_levels =
        (uint128_t)KERNEL_LEVELS * beyond->completions + sums->beyond_level_sum + beyond->arrivals +
        levels_past_table(station->n_start) - levels_past_table(station->n_end);
    beyond->completions += sums->edges[KERNEL_LEVELS].departures;
}

/* A job may leave now that arrived, in an earlier interval, at a level not visited in this one. */
static int add_earlier_arrivals(struct station *station, const struct edge_sums *sums)
{
    for (uint32_t n = station->level_count; n <= KERNEL_LEVELS; n++) {
        struct level counts = {.timed = sums->edges[n].timed,
                               .residence_ns = sums->edges[n].residence_ns};

        if (counts.timed && station_add_at(station, n, &counts))
            return -ENOMEM;
    }
    return 0;
}

int levels_from_edges(struct station *station, const struct edge_sums *sums, struct window window)
{
    int64_t excess = phantom_time(station, sums);
    struct staircase stairs;
    bool fits_table;

    station->n_max = highest_level(station, sums);
    fits_table = station->n_max <= KERNEL_LEVELS;
    build_staircase(&stairs, station, sums, window);
    straighten(&stairs);
    remove_phantoms(&stairs, excess, phantom_overlap(station, sums, excess));
    if (!station_level(station, fits_table ? station->n_max : KERNEL_LEVELS - 1))
        return -ENOMEM;
    for (uint32_t n = 0; n < station->level_count; n++)
        station->levels[n] = level_at(sums, &stairs, n);
    if (fits_table)
        return add_earlier_arrivals(station, sums);
    fill_beyond(station, sums, &stairs);
    return 0;
}

int levels_of_still_station(struct station *station, struct window window)
{
    return station_add_time(station, station->n_end, window.end_ns - window.start_ns);
}

/*
 * The shards' words are cut one after another, so a departure can fall before the cut and its
 * arrival after it. If that leaves fewer than no jobs present, the arrival is counted an interval
 * early.
 */
void sums_without_levels(struct station *station, const struct edge_sums *sums,
                         struct window window, int64_t *present)
{
    int64_t before = *present;
    int64_t after = before + (int32_t)(sums->edges[0].arrivals - sums->edges[0].departures);
    int64_t job_ns =
        (int64_t)(sums->edges[0].time_above + after * window.end_ns - before * window.start_ns) -
        phantom_time(station, sums);

    *present = after;
    station->flags |= STATION_NO_LEVELS;
    station->n_start = before > 0 ? before : 0;
    station->n_end = after > 0 ? after : 0;
    station->beyond = (struct level){
        .arrivals = sums->edges[0].departures + station->n_end - station->n_start,
        .completions = sums->edges[0].departures,
        .time_ns = window.end_ns - window.start_ns,
        .timed = sums->edges[0].timed,
        .residence_ns = sums->edges[0].residence_ns,
    };
    station->beyond_job_ns = job_ns > 0 ? job_ns : 0;
}
