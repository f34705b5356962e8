/*
 * Works on the stretches of core/pace.h. tools/checks/capacity_shapes.py measures what the
 * thresholds here let through, and tests/cli/test_capacity.py holds cases on both sides of them.
 */
#include "analysis/plateau.h"

#include <math.h>
#include <stdlib.h>

/* A shorter window finds a busier time of day, and takes in more of a bucket's burst. */
#define SUSTAINED_NS (3600.0 * NS_PER_SECOND)
/* Fewer stretches or jobs than these say too little about how the rate scatters. */
#define STRETCHES_MIN 4
#define JOBS_MIN 100
/* Standard errors that count as noise. */
#define NOISE 3
/* A rate this many times the plateau's, beyond noise, is a burst or a new limit. */
#define FASTER 1.12
/* With room for a queue that is exactly halved. */
#define HALF 0.55
/* A backlog that lasted for this share of the stretches in a row is no chance excursion. */
#define LASTING_SHARE 0.125
/* Doubling the queue may add this share. A device that gains more is not yet near its limit. */
#define FLAT 0.04
/*
 * The variance of a stretch's count over its mean is 1 for random departures, and near 0 behind a
 * meter. A burst is evidence too, so after one the limiter's own jitter gets more room.
 */
#define METERED_DISPERSION 0.05
#define METERED_AFTER_BURST 0.3
/* Fewer stretches than this are that even too often by chance, so they get a quarter of the room.
 */
#define METERED_STRETCHES 8
/* Where the plateau is proved otherwise, this names its cause. It allows for a limiter's ticks. */
#define EVEN_DISPERSION 0.25

typedef const struct pace_stretch *stretch_ref;

struct stretch_set {
    stretch_ref members[PACE_STRETCHES_MAX]; /* In order of time. */
    size_t count;
    struct pace_stretch sum;
};

static void set_add(struct stretch_set *set, stretch_ref stretch)
{
    set->members[set->count++] = stretch;
    pace_stretch_add(&set->sum, stretch);
}

static double rate_of(stretch_ref stretch)
{
    return stretch->ns > 0 ? stretch->completions * NS_PER_SECOND / stretch->ns : 0;
}

static double queue_of(stretch_ref stretch)
{
    return stretch->ns > 0 ? stretch->job_ns / stretch->ns : 0;
}

static double queue_variance(stretch_ref stretch)
{
    double mean = queue_of(stretch);

    return stretch->ns > 0 ? fmax(stretch->squared_job_ns / stretch->ns - mean * mean, 0) : 0;
}

/* A length that the queue seldom fell below. */
static double backlog_of(stretch_ref stretch)
{
    return queue_of(stretch) - 2 * sqrt(queue_variance(stretch));
}

static double expected_jobs(stretch_ref stretch, double rate)
{
    return rate * stretch->ns / NS_PER_SECOND;
}

static bool is_faster_beyond(stretch_ref stretch, double rate, double dispersion)
{
    double expected = expected_jobs(stretch, rate);

    return stretch->completions > FASTER * expected + NOISE * sqrt(dispersion * expected) + 1;
}

static bool is_faster(stretch_ref stretch, double rate)
{
    return is_faster_beyond(stretch, rate, 1);
}

static int by_value(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;

    return (a > b) - (a < b);
}

/* The median of the last few, which a stall or a stretch cut short does not move. */
static double final_rate(const struct stretch_set *set)
{
    double rates[STRETCHES_MIN + 1];
    size_t count = 0;

    for (; count < set->count && count < ARRAY_LENGTH(rates); count++)
        rates[count] = rate_of(set->members[set->count - 1 - count]);
    qsort(rates, count, sizeof(*rates), by_value);
    return count ? rates[count / 2] : 0;
}

static struct stretch_set deepest_stretches(const struct pace *pace)
{
    struct stretch_set deepest = {0};
    double peak = 1;

    for (uint32_t i = 0; i < pace->count; i++)
        peak = fmax(peak, backlog_of(&pace->stretches[i]));
    for (uint32_t i = 0; i < pace->count; i++)
        if (backlog_of(&pace->stretches[i]) > HALF * peak)
            set_add(&deepest, &pace->stretches[i]);
    return deepest;
}

/* The variance of the stretches' counts about one rate, over their mean. */
static double dispersion_of(const struct stretch_set *set)
{
    double rate = rate_of(&set->sum), squares = 0;

    for (size_t i = 0; i < set->count; i++)
        squares += pow(set->members[i]->completions - expected_jobs(set->members[i], rate), 2);
    return squares / set->sum.completions * (double)set->count / (double)(set->count - 1);
}

/* The stretches with the longest queues that were at most `queue`, and never idle. */
static struct pace_stretch with_queue_up_to(const struct pace *pace, double queue)
{
    struct pace_stretch sum = {0};
    double longest = 0;

    for (stretch_ref each = pace->stretches; each < pace->stretches + pace->count; each++)
        if (queue_of(each) <= queue && backlog_of(each) > 0)
            longest = fmax(longest, queue_of(each));
    for (stretch_ref each = pace->stretches; each < pace->stretches + pace->count; each++)
        if (queue_of(each) <= longest && queue_of(each) > HALF * longest && backlog_of(each) > 0)
            pace_stretch_add(&sum, each);
    return sum;
}

/*
 * Random arrivals at a device that has room, but has become slower, also give a longer queue at the
 * same throughput. The variance of such a queue is about its mean: that of a backlog is far more,
 * or with a fixed number of users far less.
 */
static bool could_be_unqueued(const struct stretch_set *set)
{
    double dispersion = queue_variance(&set->sum) / queue_of(&set->sum);

    return dispersion > 0.4 && dispersion < 3;
}

/*
 * Under steady arrivals a queue makes excursions and returns, all at the arrivals' rate. A backlog
 * lasts, or else is worked off faster than the run goes on average.
 */
static bool could_be_excursions(const struct station *history, const struct stretch_set *set)
{
    struct pace_stretch all = station_stretch(history);
    size_t streak = 0, longest = 0;

    for (size_t i = 0; i < set->count; i++) {
        streak = i && set->members[i] == set->members[i - 1] + 1 ? streak + 1 : 1;
        longest = streak > longest ? streak : longest;
    }
    return (double)longest < LASTING_SHARE * history->pace.count &&
           !is_faster(&set->sum, rate_of(&all));
}

static bool is_as_fast_with(const struct pace *pace, const struct stretch_set *flat, double share)
{
    struct pace_stretch shorter = with_queue_up_to(pace, share * queue_of(&flat->sum));

    return shorter.completions >= JOBS_MIN && rate_of(&flat->sum) <= (1 + FLAT) * rate_of(&shorter);
}

/* A bucket that is empty cannot burst before it has saved up, so this means that the limit rose. */
static bool was_outrun_since(const struct pace *pace, stretch_ref last, double rate)
{
    struct pace_stretch since = {0};

    while (++last < pace->stretches + pace->count) {
        pace_stretch_add(&since, last);
        if (is_faster(&since, rate))
            return true;
    }
    return false;
}

static bool burst_before(const struct pace *pace, const struct stretch_set *flat, double dispersion)
{
    for (stretch_ref each = pace->stretches; each < flat->members[flat->count - 1]; each++)
        if (is_faster_beyond(each, rate_of(&flat->sum), fmax(1, 2 * dispersion)) &&
            queue_of(each) <= 1.1 * queue_of(&flat->sum))
            return true;
    return false;
}

/* Counts every stretch with a backlog at about that rate, and not only the deepest. */
static double recent_share(const struct pace *pace, double rate, double seconds)
{
    double asked_ns = seconds * NS_PER_SECOND, back_ns = 0, flat_ns = 0;

    for (uint32_t i = pace->count; i-- > 0;) {
        stretch_ref each = &pace->stretches[i];

        back_ns += each->ns;
        if (back_ns > asked_ns * (1 + 1e-9))
            break;
        if (backlog_of(each) > 1 && fabs(log(rate_of(each) / rate)) < log(FASTER))
            flat_ns += each->ns;
    }
    return flat_ns > 0 ? flat_ns / asked_ns : 0;
}

/* The stretch in which a burst ends is partly of it, so the one after each fast one is left out. */
static struct stretch_set without_bursts(const struct stretch_set *deepest)
{
    struct stretch_set flat = {0};
    double rate = final_rate(deepest);

    for (size_t i = 0; i < deepest->count; i++)
        if (!is_faster(deepest->members[i], rate) && i && !is_faster(deepest->members[i - 1], rate))
            set_add(&flat, deepest->members[i]);
    return flat;
}

struct plateau plateau_find(const struct station *history, double recent_seconds)
{
    const struct pace *pace = &history->pace;
    struct stretch_set flat = deepest_stretches(pace);
    struct plateau plateau = {0};
    double dispersion;

    if (flat.count < STRETCHES_MIN)
        return plateau;
    flat = without_bursts(&flat);
    if (flat.count < STRETCHES_MIN || flat.sum.completions < JOBS_MIN ||
        was_outrun_since(pace, flat.members[flat.count - 1], rate_of(&flat.sum)))
        return plateau;
    dispersion = dispersion_of(&flat);
    plateau.rate = rate_of(&flat.sum);
    plateau.error = sqrt(dispersion / flat.sum.completions);
    plateau.mean_queue = queue_of(&flat.sum);
    plateau.recent_share = recent_share(pace, plateau.rate, recent_seconds);
    plateau.follows_burst = burst_before(pace, &flat, dispersion);
    plateau.is_metered =
        dispersion * (flat.count < METERED_STRETCHES && !plateau.follows_burst ? 4 : 1) <=
        (plateau.follows_burst ? METERED_AFTER_BURST : METERED_DISPERSION);
    plateau.is_even = plateau.is_metered || dispersion <= EVEN_DISPERSION;
    if (plateau.is_metered || !(could_be_unqueued(&flat) || could_be_excursions(history, &flat))) {
        plateau.is_flat_from_half = is_as_fast_with(pace, &flat, HALF);
        plateau.is_flat_from_quarter =
            plateau.is_flat_from_half && is_as_fast_with(pace, &flat, HALF * HALF);
    }
    return plateau;
}

static bool has_burst(const struct pace *pace, uint32_t first, uint32_t end, double rate)
{
    for (uint32_t i = first; i < end; i++)
        if (is_faster(&pace->stretches[i], rate))
            return true;
    return false;
}

/* The best of many windows is a little high by chance, so only a clearly better one counts. */
double sustained_rate(const struct station *history)
{
    const struct pace *pace = &history->pace;
    struct pace_stretch all = station_stretch(history), window = {0};
    struct pace_stretch shortest = {.ns = fmin(all.ns / 2, SUSTAINED_NS)};
    double best = rate_of(&all);

    for (uint32_t first = 0, end = 0; all.completions >= JOBS_MIN && first < pace->count; first++) {
        while (end < pace->count && window.ns < shortest.ns)
            pace_stretch_add(&window, &pace->stretches[end++]);
        if (window.ns < shortest.ns)
            break;
        shortest.completions = expected_jobs(&shortest, rate_of(&window));
        if (rate_of(&window) > best && is_faster(&shortest, rate_of(&all)) &&
            !has_burst(pace, first, end, rate_of(&window)))
            best = rate_of(&window);
        window.ns -= pace->stretches[first].ns;
        window.completions -= pace->stretches[first].completions;
    }
    return best;
}
