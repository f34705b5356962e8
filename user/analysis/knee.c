/*
 * Fits the curve of knee.h by weighted least squares on the logarithms. For a given number of
 * servers each point implies a service time. Their weighted mean is the fit, and their scatter
 * around it is the misfit. servers.c compares the misfits of different numbers of servers.
 */
#include "analysis/knee.h"

#include <math.h>

#include "bpf/common/histogram.h"

/*
 * Sparse levels are pooled until a point has this many jobs. Fewer say too little about a mean, and
 * more would blur a knee that few jobs reach.
 */
#define POINT_JOBS_MIN 16
/*
 * A point at queue length n spans at least n over this many levels. Higher makes more points of
 * long queues, which must fit in KNEE_POINTS_MAX; lower blurs a knee at many servers.
 */
#define POINT_WIDTH 16
/*
 * How far a stay or a completion rate may stray from the curve, as a share, however many jobs it
 * rests on. Lower lets the busiest levels' small departures decide the fit. Higher hides a gentle
 * knee, which tests/cli/test_simulate.py notices.
 */
#define RESIDENCE_SLACK 0.015
#define RATE_SLACK 0.1
/* The variation comes from a histogram, whose buckets can make it seem 0 or less. */
#define VARIATION_MIN 0.01
/*
 * Where stays vary less than this, a waiting job finds about half a service already done, so its
 * queue counts as that much shorter. With exponential times, what is left of a service is as long
 * as a whole one, and the correction would misplace the knee.
 */
#define STEADY_VARIATION 0.05
#define STEADY_HEAD_START 0.5

/*
 * What passes for the right shape: the root mean square miss in the logarithm of the stay, and the
 * slope past the knee, which is ideally 1. The flat part may slope by 1 - SLOPE_MIN either way.
 * Wider limits take any slowing for a knee, and narrower ones reject true knees.
 * tests/cli/test_simulate.py fails with SLOPE_MIN near 1.
 */
#define SHAPE_MISS_MAX 0.2
#define SLOPE_MIN 0.7
#define SLOPE_MAX 1.4

/*
 * What makes a knee sharp. Before it, stays rise by no more than the first share beyond noise, and
 * surely by less than the second. After it, they rise at least this share as fast as the capacity
 * implies. Laxer limits take dies for fewer servers than they are, and stricter ones withhold true
 * servers: tools/checks/capacity_shapes.py measures both.
 */
#define FLAT_RISE 0.04
#define FLAT_RISE_MAX 0.45
#define FLAT_START_MAX 0.6 /* Of the servers. Any curve looks flat over a shorter stretch. */
#define SHARP_SLOPE_MIN 0.9
#define SHARP_NOISE 2
/*
 * A slope after the knee that rests on few jobs is within any limits by its noise. Unless it is
 * surely this much, the flat part is all the evidence, and gets no allowance for noise.
 */
#define SURE_SLOPE_MIN 0.5
/* Steady jobs soon free a server, so that the first few to queue wait less than that. */
#define STEADIER_VARIATION 0.15
#define STEADIER_SLOPE_MIN 0.8
/* Several servers never slow faster than this. A rate limit behind a burst does. */
#define SHARP_SLOPE_MAX 1.3
/* Where only one queue length lies past the knee, its stay in service times that proves one. */
#define LONE_STAY_MIN 1.5

struct pool {
    double jobs, seconds;
    double levels; /* The sum of n over the jobs. */
};

/* Level `level_count` stands for all the longer queues. */
static struct pool pool_of(const struct station *station, uint32_t n, bool is_residence)
{
    bool beyond = n == station->level_count;
    const struct level *level = beyond ? &station->beyond : &station->levels[n];
    double found = n;

    if (!is_residence && beyond)
        return (struct pool){level->completions, seconds_of(station->beyond_job_ns),
                             (double)station->beyond_completion_levels};
    if (!is_residence)
        return (struct pool){level->completions, found * seconds_of(level->time_ns),
                             found * level->completions};
    if (beyond && level->arrivals)
        found = (double)station->beyond_arrival_levels / level->arrivals;
    return (struct pool){level->timed, seconds_of(level->residence_ns), (found + 1) * level->timed};
}

/*
 * The histogram gives the sum of the squared stays. What the levels' means do not explain of that
 * is variance within the levels. Without data the answer is 1, as for exponential times.
 */
static double variation_within_levels(const struct station *station)
{
    double squares = 0, between = 0;

    for (uint32_t bucket = station->bucket_first; bucket < station->bucket_end; bucket++) {
        double middle = seconds_of((uint128_t)histogram_bucket_start(bucket) +
                                   histogram_bucket_start(bucket + 1)) /
                        2;

        squares += station->histogram[bucket] * middle * middle;
    }
    for (uint32_t n = 0; n <= station->level_count; n++) {
        struct pool pool = pool_of(station, n, true);

        if (pool.jobs > 0)
            between += pool.seconds * pool.seconds / pool.jobs;
    }
    return squares > 0 && between > 0 ? fmax(squares / between - 1, VARIATION_MIN) : 1;
}

/*
 * Adds one series of points, pooling neighbouring levels. The logarithm of a mean over j jobs has a
 * variance of about variation / j. Completion rates count as no steadier than random ones.
 */
static void add_points(struct knee_evidence *evidence, const struct station *station,
                       bool is_residence)
{
    double variation = is_residence ? evidence->variation : fmax(evidence->variation, 1);
    double slack = is_residence ? RESIDENCE_SLACK : RATE_SLACK;
    double head_start = is_residence && variation < STEADY_VARIATION ? STEADY_HEAD_START : 0;
    struct pool pool = {0};

    for (uint32_t n = 0, first = 0; n <= station->level_count; n++) {
        struct pool level = pool_of(station, n, is_residence);
        bool is_last = n == station->level_count;

        pool.jobs += level.jobs;
        pool.seconds += level.seconds;
        pool.levels += level.levels;
        if (pool.jobs < (is_last ? POINT_JOBS_MIN / 4 : POINT_JOBS_MIN) || pool.seconds <= 0 ||
            evidence->count == KNEE_POINTS_MAX || (n + 1 - first < n / POINT_WIDTH && !is_last))
            continue;
        evidence->points[evidence->count++] = (struct knee_point){
            .log_n = log(pool.levels / pool.jobs - head_start),
            .log_time = log(pool.seconds / pool.jobs),
            .weight = 1 / (variation / pool.jobs + slack * slack),
            .jobs = pool.jobs,
            .is_residence = is_residence,
        };
        pool = (struct pool){0};
        first = n + 1;
    }
}

void knee_gather(struct knee_evidence *evidence, const struct station *station)
{
    evidence->count = 0;
    evidence->variation = variation_within_levels(station);
    add_points(evidence, station, true);
    if (evidence->count)
        add_points(evidence, station, false);
}

/* The logarithm of the service time that this point implies. */
static double implied_by(const struct knee_point *point, double log_servers)
{
    return point->log_time - (point->log_n > log_servers ? point->log_n - log_servers : 0);
}

struct knee_fit knee_try(const struct knee_evidence *evidence, double servers)
{
    double log_servers = log(servers), weights = 0;
    struct knee_fit fit = {0};

    for (size_t i = 0; i < evidence->count; i++) {
        weights += evidence->points[i].weight;
        fit.log_service_time +=
            evidence->points[i].weight * implied_by(&evidence->points[i], log_servers);
    }
    fit.log_service_time /= weights;
    for (size_t i = 0; i < evidence->count; i++) {
        const struct knee_point *point = &evidence->points[i];
        double miss = implied_by(point, log_servers) - fit.log_service_time;

        fit.misfit += point->weight * miss * miss;
        if (point->is_residence)
            fit.residence_misfit += point->weight * miss * miss;
    }
    return fit;
}

/* A weighted least-squares line. */
struct line_fit {
    double weight, x, y, xx, xy;
};

static void line_add(struct line_fit *line, double weight, double x, double y)
{
    line->weight += weight;
    line->x += weight * x;
    line->y += weight * y;
    line->xx += weight * x * x;
    line->xy += weight * x * y;
}

struct slope {
    double value, error;
};

/* Points at a single queue length have no slope, so both members are then NaN. */
static struct slope slope_of(const struct line_fit *line)
{
    double spread = line->weight > 0 ? line->xx - line->x * line->x / line->weight : 0;

    if (spread < 1e-6)
        return (struct slope){NAN, NAN};
    return (struct slope){(line->xy - line->x * line->y / line->weight) / spread, 1 / sqrt(spread)};
}

/* True unless the slope is outside the range by over three standard errors. */
static bool slope_within(const struct line_fit *line, double least, double most)
{
    struct slope slope = slope_of(line);

    return !(slope.value + 3 * slope.error < least || slope.value - 3 * slope.error > most);
}

bool knee_has_shape(const struct knee_evidence *evidence, double servers)
{
    struct line_fit flat = {0}, rising = {0};
    double log_servers = log(servers), weights = 0, points = 0;

    for (size_t i = 0; i < evidence->count && evidence->points[i].is_residence; i++) {
        const struct knee_point *point = &evidence->points[i];

        if (point->log_n <= log_servers + 1e-9)
            line_add(&flat, point->weight, point->log_n, point->log_time);
        if (point->log_n >= log_servers - 1e-9)
            line_add(&rising, point->weight, point->log_n, point->log_time);
        weights += point->weight;
        points++;
    }
    /* Noise alone adds about 1 a point to the misfit, and twice that is allowed. */
    return knee_try(evidence, servers).residence_misfit <=
               2 * points + weights * SHAPE_MISS_MAX * SHAPE_MISS_MAX &&
           slope_within(&flat, SLOPE_MIN - 1, 1 - SLOPE_MIN) &&
           slope_within(&rising, SLOPE_MIN, SLOPE_MAX);
}

/* Waiting averages over many services, so the stays of long queues vary less than service does. */
static double service_variation(const struct knee_evidence *evidence, double servers)
{
    double turns = 0, squares = 0;

    for (size_t i = 0; i < evidence->count && evidence->points[i].is_residence; i++) {
        double turn = fmax(exp(evidence->points[i].log_n) / servers, 1);

        turns += evidence->points[i].jobs * turn;
        squares += evidence->points[i].jobs * turn * turn;
    }
    return fmax(fmin(evidence->variation * squares / turns, 1), evidence->variation);
}

/* Up to two servers, the flat part is too short to do without the allowance. */
static bool is_flat(struct slope slope, struct slope after, double servers)
{
    bool is_all_evidence = servers > 2 && after.value - SHARP_NOISE * after.error < SURE_SLOPE_MIN;
    double errors = is_all_evidence ? 0 : SHARP_NOISE;

    return !(slope.value - errors * slope.error > FLAT_RISE ||
             slope.value + SHARP_NOISE * slope.error > FLAT_RISE_MAX);
}

static bool is_steep(struct slope slope, double servers, double variation)
{
    return slope.value + SHARP_NOISE * slope.error >=
               (variation < STEADIER_VARIATION ? STEADIER_SLOPE_MIN : SHARP_SLOPE_MIN) &&
           (servers == 1 || slope.value - SHARP_NOISE * slope.error <= SHARP_SLOPE_MAX);
}

/* On linear axes, with n in servers and stays in service times: the slopes are then 0 and 1. */
bool knee_is_sharp(const struct knee_evidence *evidence, double servers, double service_time)
{
    double variation = service_variation(evidence, servers), stay = 0;
    struct line_fit before = {0}, after = {0};

    for (size_t i = 0; i < evidence->count && evidence->points[i].is_residence; i++) {
        const struct knee_point *point = &evidence->points[i];
        double n = exp(point->log_n) / servers;

        stay = exp(point->log_time) / service_time;
        if (n <= 1 + 1e-9)
            line_add(&before, 1 / (variation / point->jobs + pow(RESIDENCE_SLACK, 2)), n, stay);
        else
            line_add(&after, point->weight / (n * n), n, stay);
    }
    if (!is_flat(slope_of(&before), slope_of(&after), servers) ||
        (servers > 2 && exp(evidence->points[0].log_n) > FLAT_START_MAX * servers))
        return false;
    return isnan(slope_of(&after).value) ? servers <= 2 || stay >= LONE_STAY_MIN
                                         : is_steep(slope_of(&after), servers, variation);
}
