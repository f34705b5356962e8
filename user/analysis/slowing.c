/*
 * Compares the tenth of the jobs that found the longest queues with those just below them.
 * tools/checks/capacity_shapes.py measures how often the bounds hold the truth.
 */
#include "analysis/slowing.h"

#include <math.h>

#include "analysis/undefined.h"

#define TIP_SHARE 0.02
#define TOP_SHARE 0.1
#define BELOW_SHARE 0.3
#define BAND_JOBS_MIN 100
/* A run may start with all its users at once, so that very few jobs ever find it empty. */
#define UNQUEUED_JOBS_MIN 4
/* Standard errors that count as noise. Jobs that queue together are alike, hence so many. */
#define NOISE 4
/*
 * Stays must have grown by this factor. With less, the rate at the longest queue may be only what a
 * bucket allows for a moment.
 */
#define SLOWED 2
/* What each bound allows for a shape that is not quite as assumed. */
#define MARGIN 1.2
#define CEILING_MARGIN 1.25
/*
 * Stays that grow this much faster than the queue, or level off to this share of their slope at the
 * very longest queues, come from stalls. Those set no ceiling.
 */
#define STEEPEST 1.3
#define LEVELLING_OFF 0.7

struct band {
    double jobs, seconds, found; /* Sums over the jobs. */
};

static void band_add(struct band *band, const struct station *station, uint32_t n)
{
    bool is_beyond = n == station->level_count;
    const struct level *level = is_beyond ? &station->beyond : &station->levels[n];
    double found = is_beyond && level->arrivals
                       ? (double)station->beyond_arrival_levels / (double)level->arrivals
                       : n;

    band->jobs += (double)level->timed;
    band->seconds += seconds_of(level->residence_ns);
    band->found += found * (double)level->timed;
}

/* Takes whole levels from below `*end` until it has so many jobs. */
static struct band take_down(const struct station *station, uint32_t *end, double jobs)
{
    struct band band = {0};

    while (*end > 0 && band.jobs < jobs)
        band_add(&band, station, --*end);
    return band;
}

static double stay_of(struct band band)
{
    return band.seconds / band.jobs;
}

static double noise_of(struct band band, double variation)
{
    return NOISE * sqrt(variation / band.jobs);
}

/* Each band of levels is a quarter wider than those before it together. */
static void survey_upwards(struct slowing *slowing, const struct station *station, double variation)
{
    struct band band = {0};

    for (uint32_t n = 0, first = 0; n <= station->level_count; n++) {
        band_add(&band, station, n);
        if (band.jobs < UNQUEUED_JOBS_MIN || n < first + first / 4 || band.seconds <= 0)
            continue;
        if (!first)
            slowing->unqueued_stay = stay_of(band);
        slowing->peak_rate = fmax(slowing->peak_rate, (band.found + band.jobs / 2) / band.seconds /
                                                          (1 + noise_of(band, variation)));
        band = (struct band){0};
        first = n + 1;
    }
}

static double step_between(struct band upper, struct band lower)
{
    return upper.found / upper.jobs - lower.found / lower.jobs;
}

/* The seconds that each further job present adds to a stay. */
static double slope_between(struct band upper, struct band lower)
{
    return (stay_of(upper) - stay_of(lower)) / step_between(upper, lower);
}

static double slope_noise(struct band upper, struct band lower, double variation)
{
    return hypot(stay_of(upper) * noise_of(upper, variation),
                 stay_of(lower) * noise_of(lower, variation)) /
           step_between(upper, lower);
}

/*
 * A job that queues behind another waits for what is left of its service. Where times vary widely
 * that is more than a whole mean service, so short queues slope more steeply than long ones.
 */
static double highest_capacity(struct band tip, struct band top, struct band below,
                               double variation)
{
    double slope = slope_between(top, below);
    double noise = slope_noise(top, below, variation);

    if (below.jobs < BAND_JOBS_MIN || slope <= 2 * noise ||
        slope > STEEPEST * top.seconds / top.found ||
        slope_between(tip, top) < LEVELLING_OFF * slope)
        return undefined(REASON_NO_CEILING);
    return CEILING_MARGIN * (1 + variation) / (slope - noise);
}

struct slowing slowing_find(const struct station *history, double variation)
{
    struct slowing slowing = {
        .unqueued_stay = NAN, .low = NAN, .high = undefined(REASON_NO_CEILING)};
    double jobs = (double)station_sums(history).timed;
    uint32_t end = history->level_count + 1, tip_end = end;
    struct band tip = take_down(history, &tip_end, TIP_SHARE * jobs);
    struct band top = take_down(history, &end, fmax(TOP_SHARE * jobs, BAND_JOBS_MIN));
    struct band below = take_down(history, &end, fmax(BELOW_SHARE * jobs, BAND_JOBS_MIN));

    survey_upwards(&slowing, history, variation);
    slowing.top_rate = top.found / top.seconds;
    slowing.final_rate = 1 / slope_between(tip, top);
    slowing.factor = stay_of(top) / slowing.unqueued_stay;
    slowing.below_queue = below.found / below.jobs;
    slowing.steepest = slope_between(top, below) + slope_noise(top, below, variation) / 2;
    if (!(slowing.factor >= SLOWED))
        return slowing;
    slowing.low =
        1 / fmax(1 / slowing.top_rate, fmax(slope_between(top, below), 1 / slowing.final_rate)) /
        (1 + noise_of(top, variation)) / MARGIN;
    slowing.high = highest_capacity(tip, top, below, variation);
    return slowing;
}
