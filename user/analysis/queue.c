/*
 * Turns a station's counts into figures: first the laws, which hold for any counts, then how far
 * each textbook assumption was broken, then two estimates of the response time with their errors.
 *
 * The symbols are those of docs/theory.md. With n jobs present, A(n) counts arrivals, C(n)
 * completions and T(n) time; A, C and T are their sums, p(n) = T(n)/T, and N is the largest n. U is
 * the utilization, S the busy time per completion, R the response time, Q the mean queue and Qa the
 * mean queue that arrivals find. tests/unit/test_properties.c checks the errors and bounds.
 */
#include "analysis/queue.h"

/* Sets a run of doubles, such as a struct of them. */
static void set_all(void *figures, size_t size, double value)
{
    for (size_t i = 0; i < size / sizeof(double); i++)
        ((double *)figures)[i] = value;
}

/* Nanosecond counters decide the edge cases, which rounded figures could miss. */
struct counters {
    struct station_sums sums;
    uint64_t idle_ns;
    uint64_t at_max_ns; /* T(N): the time with the queue at its longest. */
};

static void apply_laws(struct figures *f, const struct station_sums *sums)
{
    f->seconds = seconds_of(sums->time_ns);
    f->arrivals = (double)sums->arrivals;
    f->completions = (double)sums->completions;
    f->n_start = (double)f->station->n_start;
    f->n_end = (double)f->station->n_end;
    f->n_max = (double)f->station->n_max;
    f->busy_seconds = seconds_of(sums->busy_ns);
    f->job_seconds = seconds_of(sums->job_ns);
    f->arrival_rate = ratio(f->arrivals, f->seconds, REASON_NO_TIME);
    f->throughput = ratio(f->completions, f->seconds, REASON_NO_TIME);
    f->utilization = ratio((double)sums->busy_ns, (double)sums->time_ns, REASON_NO_TIME);
    f->service_time = ratio(f->busy_seconds, f->completions, REASON_NO_COMPLETIONS);
    f->response_time = ratio(f->job_seconds, f->completions, REASON_NO_COMPLETIONS);
    f->mean_queue = ratio((double)sums->job_ns, (double)sums->time_ns, REASON_NO_TIME);
    f->mean_queue_at_arrival = ratio((double)sums->arrival_levels, f->arrivals, REASON_NO_ARRIVALS);
}

static double bucket_middle(uint32_t bucket)
{
    uint64_t first = histogram_bucket_start(bucket), last = histogram_bucket_start(bucket + 1) - 1;

    return ((double)first + (double)last) / 2 / NS_PER_SECOND;
}

/* Each result is the middle of the histogram bucket that holds it. `shares` must rise. */
static void find_percentiles(const struct station *station, size_t count, const double *shares,
                             double *const *results)
{
    uint64_t jobs = 0, seen = 0;
    size_t next = 0;

    for (uint32_t bucket = station->bucket_first; bucket < station->bucket_end; bucket++)
        jobs += station->histogram[bucket];
    for (uint32_t bucket = station->bucket_first; jobs && bucket < station->bucket_end; bucket++) {
        seen += station->histogram[bucket];
        /* The slack keeps 0.9 x 10 from rounding to just over 9. */
        while (next < count && seen && (double)seen >= shares[next] * (double)jobs * (1 - 1e-14))
            *results[next++] = bucket_middle(bucket);
    }
    while (next < count)
        *results[next++] = undefined(REASON_NO_TIMED_JOBS);
}

static void read_timestamps(struct figures *f, const struct station_sums *sums)
{
    const struct station *station = f->station;
    double waited = seconds_of(station->totals[TOTAL_WAIT_NS]);

    f->timed_jobs = (double)sums->timed;
    f->measured_response_time =
        ratio(seconds_of(sums->residence_ns), f->timed_jobs, REASON_NO_TIMED_JOBS);
    f->wait_time = station->flags & STATION_NO_WAIT
                       ? undefined(REASON_NO_WAIT)
                       : ratio(waited, f->timed_jobs, REASON_NO_TIMED_JOBS);
    find_percentiles(station, 4, (const double[]){0.5, 0.9, 0.99, 0.999},
                     (double *const[]){&f->p50, &f->p90, &f->p99, &f->p999});
}

static void find_longest_queue(struct figures *f, struct counters *counters)
{
    const struct station *station = f->station;
    uint64_t time_ns = counters->sums.time_ns;

    if (!station_has_all_levels(station)) {
        f->p_max = f->arrival_rate_below_max = undefined(REASON_BEYOND_LEVELS);
        return;
    }
    if (station->n_max < station->level_count)
        counters->at_max_ns = station->levels[station->n_max].time_ns;
    f->p_max = ratio((double)counters->at_max_ns, (double)time_ns, REASON_NO_TIME);
    f->arrival_rate_below_max = ratio(f->arrivals, seconds_of(time_ns - counters->at_max_ns),
                                      f->arrivals ? REASON_EMPTY_LEVEL : REASON_NO_ARRIVALS);
}

/* Q - N p(N): what the levels below the longest add to the mean queue. */
static double queue_below_max(const struct figures *f)
{
    return f->mean_queue - f->n_max * f->p_max;
}

/*
 * Each error is 0 if its assumption holds. At a single server with a constant S(n), R/S is the mean
 * queue that completions see; with a constant arrival rate, arrivals see the mean queue over time.
 */
static void find_assumption_errors(struct figures *f, const struct station_sums *sums)
{
    double queue_at_completion =
        ratio((double)sums->completion_levels, f->completions, REASON_NO_COMPLETIONS);

    f->errors.flow_balance =
        ratio(f->arrivals - f->completions, f->completions, REASON_NO_COMPLETIONS);
    f->errors.service =
        ratio(f->response_time, f->service_time, REASON_NEVER_BUSY) - queue_at_completion;
    f->errors.arrival_ha1 = f->mean_queue_at_arrival * (1 - f->p_max) - queue_below_max(f);
    f->errors.arrival_ha2 = f->mean_queue_at_arrival - f->mean_queue;
}

/* The lowest and highest of a ratio over the levels, which is all that its largest error needs. */
struct spread {
    double low, high;
    bool has_pole; /* Some level divides a count or time above 0 by 0, so there is no highest. */
};

static void spread_add(struct spread *spread, uint64_t numerator, uint64_t denominator)
{
    double value;

    if (denominator == 0) {
        spread->has_pole |= numerator != 0;
        return;
    }
    value = (double)numerator / (double)denominator;
    if (value < spread->low)
        spread->low = value;
    if (value > spread->high)
        spread->high = value;
}

/* The furthest that any level is from the assumed value, as a share of that value. */
static double largest_error(const struct spread *spread, double assumed, enum reason if_zero)
{
    if (isnan(assumed))
        return assumed;
    if (spread->has_pole)
        return undefined(REASON_EMPTY_LEVEL);
    return ratio(fmax(fmax(spread->high - assumed, assumed - spread->low), 0), assumed, if_zero);
}

static void find_largest_errors(struct figures *f)
{
    const struct station *station = f->station;
    struct spread service_ns = {INFINITY, -INFINITY, false}, per_ns = service_ns;
    struct assumption_errors *largest = &f->max_errors;

    set_all(largest, sizeof(*largest), undefined(REASON_BEYOND_LEVELS));
    largest->flow_balance = fabs(f->errors.flow_balance);
    if (!station_has_all_levels(station))
        return;
    for (uint32_t n = 0; n < station->level_count && n <= station->n_max; n++) {
        const struct level *level = &station->levels[n];

        if (n > 0)
            spread_add(&service_ns, level->time_ns, level->completions);
        if (n < station->n_max)
            spread_add(&per_ns, level->arrivals, level->time_ns);
    }
    largest->service =
        largest_error(&service_ns, f->service_time * NS_PER_SECOND, REASON_NEVER_BUSY);
    largest->arrival_ha1 =
        largest_error(&per_ns, f->arrival_rate_below_max / NS_PER_SECOND, REASON_NO_ARRIVALS);
    largest->arrival_ha2 =
        largest_error(&per_ns, f->arrival_rate / NS_PER_SECOND, REASON_NO_ARRIVALS);
}

/* The mean of the queues at the interval's start and end, plus a half: m in docs/theory.md. */
static double queue_at_ends(const struct figures *f)
{
    return (f->n_start + f->n_end + 1) / 2;
}

/*
 * The part of an estimate's error that comes from the queue having grown or shrunk over the
 * interval: f in docs/theory.md. It is 0 when as many jobs left as arrived.
 */
static double end_effects(const struct figures *f)
{
    return (f->mean_queue_at_arrival + 1 - queue_at_ends(f)) * f->errors.flow_balance;
}

/*
 * The most that uneven service and unbalanced flow together can add to an estimate's error, given
 * the largest error of each: g in docs/theory.md.
 */
static double service_and_end_bound(const struct figures *f)
{
    double seen = f->mean_queue_at_arrival + 1, service = f->max_errors.service;

    return service * seen + f->max_errors.flow_balance * (1 + service) * (seen + queue_at_ends(f));
}

static void set_estimate(struct estimate *estimate, const struct figures *f, double response_time)
{
    estimate->response_time = response_time;
    estimate->error = ratio(f->response_time - response_time, response_time, REASON_NEVER_BUSY);
    if (isnan(response_time))
        set_all(estimate, sizeof(*estimate), response_time);
}

/*
 * HA1 assumes that jobs arrive at one rate while the queue is shorter than N, and not at all at N.
 * That gives R = S (1 - (N+1) p(N)) / (1 - U - p(N)). Its error has the same three terms as HA2's,
 * scaled by k = (1 - p(N)) / (1 - (N+1) p(N)).
 */
static void estimate_ha1(struct figures *f, const struct counters *counters)
{
    double time_ns = (double)counters->sums.time_ns;
    /* The fraction's two sides times T, as integers, so that a 0 is exactly 0. */
    __int128 above =
        counters->sums.time_ns - ((__int128)f->station->n_max + 1) * counters->at_max_ns;
    __int128 below = (__int128)counters->idle_ns - counters->at_max_ns;
    double gain, k;

    if (isnan(f->service_time + f->p_max)) {
        set_estimate(&f->ha1, f, f->service_time + f->p_max);
        return;
    }
    if (above == 0 || below == 0) {
        set_estimate(&f->ha1, f, undefined(REASON_HA1_SINGULAR));
        return;
    }
    gain = time_ns / (double)above; /* k / (1 - p(N)), which stays finite at p(N) = 1 */
    k = gain * (1 - f->p_max);
    f->ha1.from_arrivals = gain * f->errors.arrival_ha1;
    f->ha1.from_service = k * f->errors.service;
    f->ha1.from_end_effects = k * end_effects(f);
    f->ha1.bound = fabs(gain) * f->max_errors.arrival_ha1 * queue_below_max(f) +
                   fabs(k) * service_and_end_bound(f);
    set_estimate(&f->ha1, f, f->service_time * (double)above / (double)below);
}

/* HA2 assumes one arrival rate at every queue length, which gives the textbook R = S/(1 - U). */
static void estimate_ha2(struct figures *f, const struct counters *counters)
{
    f->ha2.from_arrivals = f->errors.arrival_ha2;
    f->ha2.from_service = f->errors.service;
    f->ha2.from_end_effects = end_effects(f);
    f->ha2.bound = f->max_errors.arrival_ha2 * queue_below_max(f) + f->n_max * f->p_max +
                   service_and_end_bound(f);
    set_estimate(&f->ha2, f,
                 ratio(f->service_time * (double)counters->sums.time_ns, (double)counters->idle_ns,
                       f->completions ? REASON_ALWAYS_BUSY : REASON_NO_COMPLETIONS));
}

/* For a station whose queue length was not followed. Counts and job time still stand. */
static void withdraw_what_needs_n(struct figures *f, enum reason reason)
{
    double none = undefined(reason), flow_balance = f->errors.flow_balance;

    f->n_max = f->p_max = f->busy_seconds = f->utilization = f->service_time = none;
    f->arrival_rate_below_max = f->mean_queue_at_arrival = none;
    set_all(&f->errors, sizeof(f->errors), none);
    set_all(&f->max_errors, sizeof(f->max_errors), none);
    set_estimate(&f->ha1, f, none);
    set_estimate(&f->ha2, f, none);
    f->errors.flow_balance = flow_balance;
    f->max_errors.flow_balance = fabs(flow_balance);
}

/* For a station that jobs pass in no time. Only counts and rates still stand. */
static void withdraw_times(struct figures *f, enum reason reason)
{
    double none = undefined(reason);

    withdraw_what_needs_n(f, reason);
    f->job_seconds = f->mean_queue = f->response_time = none;
    f->measured_response_time = f->wait_time = f->p50 = f->p90 = f->p99 = f->p999 = none;
}

void queue_analyse(const struct station *station, struct figures *figures)
{
    struct counters counters = {.sums = station_sums(station)};

    counters.idle_ns = counters.sums.time_ns - counters.sums.busy_ns;
    figures->station = station;
    figures->ownership = NULL;
    figures->limited_by = LIMITER_NONE;
    apply_laws(figures, &counters.sums);
    read_timestamps(figures, &counters.sums);
    find_longest_queue(figures, &counters);
    find_assumption_errors(figures, &counters.sums);
    find_largest_errors(figures);
    estimate_ha1(figures, &counters);
    estimate_ha2(figures, &counters);
    set_all(&figures->capacity, offsetof(struct capacity, is_rate_limit),
            undefined(REASON_TOO_FEW_JOBS));
    figures->capacity.is_rate_limit = false;
    if (station->flags & STATION_NO_QUEUE)
        withdraw_times(figures, REASON_NO_QUEUE);
    else if (station->flags & STATION_NO_LEVELS)
        withdraw_what_needs_n(figures, REASON_NO_LEVELS);
}

const struct level *visited_level(const struct station *station, uint32_t n)
{
    const struct level *level = n < station->level_count ? &station->levels[n] : &station->beyond;

    if (n > station->level_count || station->flags & (STATION_NO_LEVELS | STATION_NO_QUEUE))
        return NULL;
    return level->arrivals || level->completions || level->time_ns ? level : NULL;
}

/*
 * The p(n) that the assumptions predict. With one arrival rate below N and one service time, each
 * level holds `step` times as much of the time as the one below it, where `step` is their product.
 */
static double geometric_share(const struct figures *f, double n)
{
    double step = f->arrival_rate_below_max * f->service_time, levels = f->n_max + 1;

    if (isnan(step))
        return step;
    if (fabs(step - 1) < 1e-9)
        return 1 / levels;
    if (step > 1) {
        /* Counted from the top, where the powers do not overflow. */
        step = 1 / step;
        n = f->n_max - n;
    }
    return (1 - step) * pow(step, n) / (1 - pow(step, levels));
}

struct level_figures counts_analyse(const struct figures *figures, const struct level *level)
{
    double seconds = seconds_of(level->time_ns);

    return (struct level_figures){
        .seconds = seconds,
        .share = ratio(seconds, figures->seconds, REASON_NO_TIME),
        .arrival_share = ratio((double)level->arrivals, figures->arrivals, REASON_NO_ARRIVALS),
        .geometric = undefined(REASON_UNKNOWN),
        .arrival_rate = ratio((double)level->arrivals, seconds, REASON_NO_TIME),
        .service_time = ratio(seconds, (double)level->completions, REASON_NO_COMPLETIONS),
        .response_time =
            ratio(seconds_of(level->residence_ns), (double)level->timed, REASON_NO_TIMED_JOBS),
    };
}

struct level_figures level_analyse(const struct figures *figures, uint32_t n)
{
    const struct station *station = figures->station;
    struct level_figures level =
        counts_analyse(figures, n < station->level_count ? &station->levels[n] : &station->beyond);

    level.geometric = n > station->n_max ? 0 : geometric_share(figures, n);
    return level;
}
