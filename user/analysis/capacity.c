/*
 * Decides what can be said of a station's capacity, from three independent views of its history: as
 * equal servers (servers.h), as a plateau in its throughput (plateau.h), and by how its stays grow
 * (slowing.h). A wrong capacity is worse than none, so without clear evidence there is only a
 * range. docs/capacity.md describes the rules for users.
 */
#include "analysis/capacity.h"

#include "analysis/metrics.h"
#include "analysis/plateau.h"
#include "analysis/servers.h"
#include "analysis/slowing.h"

/* How far a single capacity may be from the truth. */
#define PRECISION 0.1
/* The most standard error that a plateau may have, to be within that. */
#define PLATEAU_ERROR_MAX 0.03
/* Stays of this many times the unqueued one are mostly waiting. */
#define QUEUED 3
/* With stays of this many times the unqueued one, even dies are within PRECISION of their limit. */
#define BACKLOGGED 12
/*
 * The most that stays at one queue length vary under a backlog, as variance over squared mean.
 * Higher takes the queue at one stalled die, which most jobs pass by, for the whole device's. Lower
 * withholds the capacity of a few saturated dies. tests/cli/test_capacity.py holds both.
 */
#define BACKLOG_VARIATION_MAX 0.6
/* A short queue that moved this many times as fast as a long one shows a rate limit. */
#define BURST 1.25
/* How near a number of servers must be to a whole one, as a share. */
#define WHOLE 0.04
/* More are likelier to be a backlog that was there when the run began. */
#define CONSTANT_SERVERS_MAX 128
/* With this many times the servers present, stays must rise at least this share as fast as due. */
#define PAST_THE_KNEE 1.25
#define LEVELLED_OFF 0.6
/* A station is held back from this load, or if it was on its plateau for this share of the time. */
#define HELD_LOAD 0.9
#define HELD_SHARE 0.25

struct evidence {
    const struct station *history;
    struct server_count count;
    struct plateau plateau;
    struct slowing slowing;
};

/*
 * The loop is Erlang's B recursion, for the chance that a station with no queue turns a job away.
 * The last line makes that the chance of waiting, and then the mean wait.
 */
double capacity_erlang_wait(double servers, double load)
{
    double blocked = 1;

    if (load >= 1)
        return undefined(REASON_ALWAYS_BUSY);
    for (uint32_t k = 1; k <= servers; k++)
        blocked = load * servers * blocked / (k + load * servers * blocked);
    return blocked / (1 - load * (1 - blocked)) / (servers * (1 - load));
}

/* Three standard errors of a mean over this many jobs, as a share of it. */
static double uncertainty(const struct evidence *evidence, double jobs)
{
    return 3 * sqrt(fmax(evidence->count.variation, 1) / jobs);
}

/* Each server does one job per mean service time, which is busy time over completions. */
static double capacity_with(const struct station *station, double servers)
{
    return ratio(servers * (double)station_sums(station).completions,
                 capacity_busy_server_seconds(station, servers), REASON_NEVER_BUSY);
}

/* Jobs that were in service at the start end having used little of the interval's busy time. */
static double without_head_start(const struct evidence *evidence, const struct figures *figures,
                                 double capacity)
{
    return capacity * (1 - fmin(figures->n_start, evidence->count.servers) / figures->completions);
}

/*
 * The run's capacity is the more precise. The interval's own replaces it when the two differ by
 * more than noise, or the interval did more than the run's allows: the jobs have then changed.
 */
static double capacity_of_servers(const struct evidence *evidence, const struct figures *figures)
{
    double of_run = capacity_with(evidence->history, evidence->count.servers);
    double now = capacity_with(figures->station, evidence->count.servers), noise;

    if (figures->completions == 0 || !isfinite(now))
        return of_run;
    noise = exp(uncertainty(evidence, figures->completions));
    if (now * noise < of_run || without_head_start(evidence, figures, now) > noise * of_run ||
        figures->throughput > of_run)
        return now;
    return of_run;
}

static void set_single(struct figures *figures, double jobs_per_second, enum limiter limiter)
{
    struct capacity *capacity = &figures->capacity;

    capacity->capacity = jobs_per_second;
    capacity->low = jobs_per_second / (1 + PRECISION);
    capacity->high = jobs_per_second / (1 - PRECISION);
    capacity->load = ratio(figures->throughput, jobs_per_second, REASON_NO_COMPLETIONS);
    if (capacity->load > 1)
        capacity->load = 1;
    capacity->is_rate_limit = limiter == LIMITER_RATE;
    if (capacity->load >= HELD_LOAD)
        figures->limited_by = limiter;
}

static void describe_servers(const struct evidence *evidence, struct figures *figures)
{
    struct capacity *capacity = &figures->capacity;
    double servers = evidence->count.servers;
    double busy = capacity_busy_server_seconds(figures->station, servers);
    double occupancy = ratio(busy / servers, figures->seconds, REASON_NO_TIME);

    set_single(figures, capacity_of_servers(evidence, figures),
               evidence->count.is_depth ? LIMITER_DEPTH : LIMITER_SERVERS);
    capacity->servers = servers;
    capacity->job_service_time = ratio(busy, figures->completions, REASON_NO_COMPLETIONS);
    capacity->response_time =
        capacity->job_service_time *
        (1 + capacity_erlang_wait(servers, occupancy > 1 - 1e-12 ? 1 : occupancy));
    capacity->error = ratio(figures->response_time - capacity->response_time,
                            capacity->response_time, REASON_NEVER_BUSY);
}

/*
 * Steady arrivals below the capacity also give one throughput with a queue that wanders, and a
 * fixed number of users at a device of fixed latency is metered too. So each sign needs a second.
 */
static bool plateau_is_ceiling(const struct evidence *evidence)
{
    const struct plateau *plateau = &evidence->plateau;
    const struct station *history = evidence->history;
    double slowed = plateau->mean_queue / plateau->rate / evidence->slowing.unqueued_stay;
    bool mostly_waited = (double)history->totals[TOTAL_WAIT_NS] >
                         (1 - 1.0 / QUEUED) * (double)station_sums(history).residence_ns;

    if (plateau->rate == 0 || plateau->error > PLATEAU_ERROR_MAX)
        return false;
    if (plateau->is_metered)
        return plateau->follows_burst || plateau->is_flat_from_half || slowed >= QUEUED ||
               mostly_waited;
    if (evidence->count.variation > BACKLOG_VARIATION_MAX)
        return false;
    if (plateau->follows_burst && mostly_waited)
        return true;
    return plateau->is_flat_from_quarter || (plateau->is_flat_from_half && slowed >= BACKLOGGED);
}

/* Servers of one constant service time do a whole number of jobs in that time. */
static bool fits_constant_servers(const struct evidence *evidence)
{
    const struct level *alone = visited_level(evidence->history, 0);
    double stay = alone && alone->timed ? seconds_of(alone->residence_ns) / (double)alone->timed
                                        : evidence->slowing.unqueued_stay;
    double at_work = evidence->plateau.rate * stay;

    if (!isnan(evidence->count.servers))
        return evidence->count.is_certain || at_work > evidence->count.servers / BURST;
    return at_work <= CONSTANT_SERVERS_MAX &&
           fabs(round(at_work) - at_work) < fmin(WHOLE * at_work, 0.25) &&
           evidence->slowing.peak_rate < BURST * evidence->plateau.rate;
}

/*
 * Servers that are all taken give a plateau as well. But they are never faster with a short queue,
 * and their departures are even only if every job takes the same time.
 */
static bool plateau_is_rate_limit(const struct evidence *evidence)
{
    const struct plateau *plateau = &evidence->plateau;

    if (plateau->is_even)
        return plateau->follows_burst || !fits_constant_servers(evidence);
    return plateau->follows_burst && !evidence->count.is_certain;
}

static void describe_plateau(const struct evidence *evidence, struct figures *figures)
{
    const struct plateau *plateau = &evidence->plateau;
    enum limiter limiter = plateau_is_rate_limit(evidence) ? LIMITER_RATE : LIMITER_SERVERS;
    bool bursts = limiter == LIMITER_RATE && figures->throughput > (1 + PRECISION) * plateau->rate;

    set_single(figures,
               limiter == LIMITER_RATE ? plateau->rate : fmax(plateau->rate, figures->throughput),
               limiter);
    figures->capacity.at_least = fmax(figures->capacity.at_least, plateau->rate);
    if (bursts && plateau->recent_share == 0)
        figures->limited_by = LIMITER_NONE;
    if (plateau->recent_share >= HELD_SHARE)
        figures->limited_by = limiter;
}

/* Bursts too short for a plateau still leave their mark: long queues move slower than short ones.
 */
static bool slowing_is_rate_limit(const struct evidence *evidence)
{
    const struct slowing *slowing = &evidence->slowing;

    return slowing->factor >= QUEUED && slowing->peak_rate >= BURST * slowing->top_rate &&
           fabs(slowing->final_rate / slowing->top_rate - 1) <= PRECISION / 2;
}

static void describe_range(const struct evidence *evidence, struct capacity *capacity)
{
    const struct plateau *plateau = &evidence->plateau;

    /* The stays of a burst are mixed with the others, so they bound nothing. */
    if (plateau->follows_burst) {
        capacity->low = plateau->rate / (1 + 3 * plateau->error);
        return;
    }
    capacity->low = fmax(
        evidence->slowing.low,
        capacity->at_least /
            (1 + 1.5 * uncertainty(evidence, (double)station_sums(evidence->history).completions)));
    if (evidence->slowing.high > capacity->at_least) {
        capacity->high = evidence->slowing.high;
        capacity->capacity = capacity->load = undefined(REASON_ONLY_A_RANGE);
    }
}

/*
 * Servers cannot do more than a backlog has since got out of them. And stays that stop growing past
 * the knee come from a time of higher latency, in which more jobs were present but none waited.
 */
static bool servers_stand(const struct evidence *evidence, const struct figures *figures)
{
    const struct slowing *slowing = &evidence->slowing;
    double servers = evidence->count.servers;

    if (isnan(servers))
        return false;
    if (!evidence->count.is_certain && slowing->below_queue > PAST_THE_KNEE * servers &&
        slowing->steepest * capacity_with(evidence->history, servers) < LEVELLED_OFF)
        return false;
    return !evidence->plateau.follows_burst ||
           capacity_of_servers(evidence, figures) <= (1 + PRECISION) * evidence->plateau.rate;
}

static void describe(const struct evidence *evidence, struct figures *figures)
{
    bool has_ceiling = plateau_is_ceiling(evidence);

    if (servers_stand(evidence, figures) && !(has_ceiling && plateau_is_rate_limit(evidence)))
        describe_servers(evidence, figures);
    else if (has_ceiling)
        describe_plateau(evidence, figures);
    else if (slowing_is_rate_limit(evidence))
        set_single(figures, evidence->slowing.top_rate, LIMITER_RATE);
    else
        describe_range(evidence, &figures->capacity);
}

/* `why` is an undefined figure, which carries its reason. */
static void withhold(struct capacity *capacity, double why, double sustained)
{
    *capacity =
        (struct capacity){why, why, why, why, why, why, why, why, why, why, why, why, false};
    capacity->high = undefined(REASON_NO_CEILING);
    if (sustained > 0)
        capacity->at_least = capacity->low = sustained;
}

void capacity_infer(const struct station *history, struct figures *figures)
{
    uint32_t flags = history->flags | figures->station->flags;
    struct capacity *capacity = &figures->capacity;
    struct evidence evidence = {.history = history};
    double sustained = sustained_rate(history);

    if (flags & (STATION_NO_QUEUE | STATION_NO_LEVELS)) {
        withhold(capacity,
                 undefined(history->flags & STATION_NO_QUEUE ? REASON_NO_QUEUE : REASON_NO_LEVELS),
                 sustained);
        return;
    }
    if (!servers_infer(history, &evidence.count)) {
        withhold(capacity, undefined(REASON_TOO_FEW_JOBS), sustained);
        return;
    }
    evidence.plateau = plateau_find(history, figures->seconds);
    evidence.slowing = slowing_find(history, evidence.count.variation);
    withhold(capacity, undefined(REASON_NO_KNEE),
             evidence.plateau.follows_burst ? evidence.plateau.rate : sustained);
    capacity->servers_at_least = evidence.count.fewest;
    capacity->servers_likely = evidence.count.likely;
    if (evidence.count.bend)
        capacity->bend = evidence.count.bend;
    describe(&evidence, figures);
    /* These have one server by their nature, so only their kind can tell what else limits them. */
    if (kind_figures(history->kind)->serving_seconds) {
        figures->limited_by = LIMITER_NONE;
        capacity->is_rate_limit = false;
    }
}

static bool is_same(double a, double b)
{
    return a == b || (isnan(a) && isnan(b));
}

/* A packet that is dropped leaves its queue without using the link. */
static double served_share(const struct station *history)
{
    double completions = (double)station_sums(history).completions;

    return history->kind->role == ROLE_LINK && completions > 0
               ? fmax(1 - (double)history->totals[TOTAL_LEFT_UNSERVED] / completions, 0)
               : 1;
}

void capacity_settle(const struct station *history, const struct capacity *inferred,
                     struct capacity *capacity)
{
    bool is_kinds = kind_figures(history->kind)->serving_seconds ||
                    !is_same(capacity->capacity, inferred->capacity);

    if (!isnan(capacity->at_least))
        capacity->at_least = inferred->at_least * served_share(history);
    if (capacity->at_least > capacity->capacity)
        capacity->at_least = capacity->capacity;
    if (is_kinds && isnan(capacity->capacity)) {
        capacity->low = capacity->at_least;
        capacity->high = undefined(REASON_NO_CEILING);
    } else if (is_kinds) {
        capacity->low = capacity->high = capacity->capacity;
    }
}
