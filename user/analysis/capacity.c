/*
 * Infers how many servers a station has, and from that its capacity. There are three kinds of
 * evidence, tried in this order: the time that jobs waited, a knee in their stays (see knee.h), and
 * the device's queue depth. docs/capacity.md describes them for users.
 *
 * A wrong capacity is worse than none, so without clear evidence only a lower bound is given. Most
 * thresholds here trade the two: a laxer one takes noise for a limit, and a stricter one needs a
 * heavier or longer load before it reports a true one.
 */
#include "analysis/capacity.h"

#include "analysis/knee.h"

/* The fewest jobs, in all and on each side of a knee, that anything is concluded from. */
#define JOBS_MIN 100
#define SIDE_JOBS_MIN 32
/*
 * By how much a knee's misfit must beat that of no knee: over all points, and over the stays alone.
 * Misfits are chi-squares, so a difference of 9 is about three standard errors.
 * tests/cli/test_simulate.py fails if either is much higher.
 */
#define KNEE_GAIN_MIN 10
#define RESIDENCE_GAIN_MIN 2
/*
 * A number of servers whose misfit is this much above the best is ruled out. Lower could rule out
 * the true number and overstate the lower bound; higher weakens that bound.
 */
#define RULED_OUT 16
/*
 * A number of servers that differs from the best by over this share is a rival, and its misfit must
 * be worse by the margin. The distance is thus the precision claimed for a knee: less would
 * withhold the capacity of many servers, whose neighbouring numbers fit alike.
 */
#define RIVAL_DISTANCE 0.1
#define RIVAL_MARGIN 0.25
/*
 * A rival this far off must be clearly worse, since a few stalls can pass for a knee.
 * tests/cli/test_simulate.py fails if the distance is much lower or the margin much higher.
 */
#define FAR_RIVAL_DISTANCE 0.3
#define FAR_RIVAL_MARGIN 9
/*
 * By what share the waiting that some number of servers implies may miss the measured waiting. It
 * is wider where jobs also wait to be dispatched. Higher would accept waits that have another
 * cause, and lower would reject true ones over the jobs astride the run's ends.
 */
#define WAIT_TOLERANCE 0.03
#define DISPATCH_TOLERANCE 0.1
/*
 * The share of jobs that must find every server taken for the backlog to count as steady. Lower
 * would take bursts for a limit, and higher would let a short lull hide one.
 */
#define BACKLOGGED 0.9
/* Bounds the search for a knee. */
#define SERVERS_MAX 4096

struct inference {
    const struct station *station;
    struct station_sums sums;
    struct knee_evidence evidence;
    double best_servers; /* INFINITY where no knee fits better than none. */
    struct knee_fit best;
    double noise; /* What divides differences of misfit: above 1 where even the best fits badly. */
};

double capacity_busy_server_seconds(const struct station *station, double servers)
{
    double sum =
        fmin(seconds_of(station->beyond_job_ns), servers * seconds_of(station->beyond.time_ns));

    for (uint32_t n = 1; n < station->level_count; n++)
        sum += fmin(n, servers) * seconds_of(station->levels[n].time_ns);
    return sum;
}

/*
 * A job that finds a server free shows its whole stay as busy time. One that queues adds only the
 * time for which it holds the server, as the rest passes while the server does the next. So the
 * busy time less the unqueued jobs' stays, per queued job, is how long a job holds a server.
 * `errors` standard errors are added.
 */
static double held_seconds(const struct station *station, double servers, double errors)
{
    double busy = capacity_busy_server_seconds(station, servers), stays = 0, unqueued = 0;
    struct station_sums sums = station_sums(station);
    struct knee_evidence evidence;
    double queued, held, noise;

    for (uint32_t n = 0; n < station->level_count && n < servers; n++) {
        unqueued += station->levels[n].timed;
        stays += seconds_of(station->levels[n].residence_ns);
    }
    queued = sums.completions - unqueued;
    if (queued < JOBS_MIN || unqueued < JOBS_MIN)
        return busy;
    knee_gather(&evidence, station);
    held = (busy - stays) / queued;
    noise = errors * stays / unqueued * sqrt(evidence.variation * (1 / queued + 1 / unqueued));
    return held > 0 ? fmin(busy, (held + noise) * sums.completions) : busy;
}

/* With a margin, so that noise does not pass for transit. */
double capacity_held_seconds(const struct station *station, double servers)
{
    return held_seconds(station, servers, 2);
}

double capacity_likely_held_seconds(const struct station *station, double servers)
{
    return held_seconds(station, servers, 0);
}

/* Timed jobs that found at least `n` present. */
static double jobs_finding(const struct station *station, double n)
{
    double jobs = n <= station->level_count ? station->beyond.timed : 0;

    for (uint32_t level = (uint32_t)fmin(n, station->level_count); level < station->level_count;
         level++)
        jobs += station->levels[level].timed;
    return jobs;
}

static bool is_backlogged(const struct inference *inference, double servers)
{
    return jobs_finding(inference->station, servers) >= BACKLOGGED * inference->sums.timed;
}

/* Each server does one job per mean service time, which is busy time over completions. */
static double capacity_with(const struct inference *inference, double servers)
{
    return ratio(servers * inference->sums.completions,
                 capacity_busy_server_seconds(inference->station, servers), REASON_NEVER_BUSY);
}

/* The numbers of servers to try: each up to 64, then in steps of under 2%. 0 after the last. */
static uint32_t next_candidate(const struct inference *inference, uint32_t servers)
{
    const struct station *station = inference->station;

    servers += 1 + servers / 64;
    return servers <= SERVERS_MAX && servers <= station->n_max && servers <= station->level_count
               ? servers
               : 0;
}

static void find_best(struct inference *inference)
{
    inference->best_servers = INFINITY;
    inference->best = knee_try(&inference->evidence, INFINITY);
    for (uint32_t k = 0; (k = next_candidate(inference, k));) {
        struct knee_fit fit = knee_try(&inference->evidence, k);

        if (fit.misfit < inference->best.misfit) {
            inference->best = fit;
            inference->best_servers = k;
        }
    }
    inference->noise = fmax(1, inference->best.misfit / inference->evidence.count);
}

/* How much worse than the best this many servers fit, in chi-square scaled by the noise. */
static double worse_by(const struct inference *inference, double servers)
{
    return (knee_try(&inference->evidence, servers).misfit - inference->best.misfit) /
           inference->noise;
}

static bool is_plausible(const struct inference *inference, double servers)
{
    return worse_by(inference, servers) < RULED_OUT &&
           knee_has_shape(&inference->evidence, servers);
}

/*
 * With k servers and n jobs present, n - k are waiting. So the total waiting must be the job time
 * less the busy time of k servers. That falls as k grows, and bisection finds the nearest k. Where
 * jobs also wait to be dispatched, it takes a steady backlog to tell. Returns 0 if the waits do not
 * say, as do the other servers_from functions.
 */
static double servers_from_waits(const struct inference *inference)
{
    const struct station *station = inference->station;
    double waited = seconds_of(station->totals[TOTAL_WAIT_NS]), present, miss;
    uint32_t low = 1, high = station->level_count;

    if (station->flags & STATION_NO_WAIT || waited == 0)
        return 0;
    present = seconds_of(inference->sums.job_ns);
    while (low < high) {
        uint32_t middle = (low + high) / 2;

        if (present - capacity_busy_server_seconds(station, middle + 0.5) > waited)
            low = middle + 1;
        else
            high = middle;
    }
    miss = fabs((present - capacity_busy_server_seconds(station, low)) / waited - 1);
    if (station->kind->wait_meaning == WAIT_IS_FOR_DISPATCH)
        return miss <= DISPATCH_TOLERANCE && is_backlogged(inference, low) ? low : 0;
    if (station->kind->wait_meaning != WAIT_IS_FOR_A_SERVER || miss > WAIT_TOLERANCE ||
        jobs_finding(station, low) < SIDE_JOBS_MIN || worse_by(inference, low) >= RULED_OUT)
        return 0;
    return low;
}

static bool has_rival(const struct inference *inference)
{
    double best = inference->best_servers;

    for (uint32_t k = 0; (k = next_candidate(inference, k));) {
        double distance = fabs(k / best - 1);

        if (distance > RIVAL_DISTANCE &&
            worse_by(inference, k) <
                (distance > FAR_RIVAL_DISTANCE ? FAR_RIVAL_MARGIN : RIVAL_MARGIN))
            return true;
    }
    return false;
}

/*
 * It needs jobs on the flat side of the knee too: stays in proportion to the queue length are also
 * what a changing latency gives.
 */
static double servers_from_knee(const struct inference *inference)
{
    double servers = inference->best_servers, queued = jobs_finding(inference->station, servers);
    double gain = knee_try(&inference->evidence, INFINITY).residence_misfit -
                  inference->best.residence_misfit;

    if (queued < SIDE_JOBS_MIN || inference->sums.timed - queued < SIDE_JOBS_MIN ||
        worse_by(inference, INFINITY) < KNEE_GAIN_MIN ||
        gain / inference->noise < RESIDENCE_GAIN_MIN || has_rival(inference) ||
        !knee_has_shape(&inference->evidence, servers))
        return 0;
    return servers;
}

/* The most jobs that the device is handed at once, or 0 if that is unknown. */
static double device_depth(const struct inference *inference)
{
    const struct station_facts *facts = &inference->station->facts;

    return facts->device_depth ? facts->device_depth : facts->depth;
}

/*
 * A device that was handed all that it takes, and was no slower for it, is limited by that. So is
 * one that had a backlog nearly throughout, since it cannot be given more.
 */
static double servers_from_depth(const struct inference *inference)
{
    double depth = device_depth(inference);

    if (depth == 0 || jobs_finding(inference->station, depth - 1) < SIDE_JOBS_MIN)
        return 0;
    return is_backlogged(inference, depth) || is_plausible(inference, depth) ? depth : 0;
}

static double infer_servers(const struct inference *inference)
{
    double servers = servers_from_waits(inference), depth = device_depth(inference);

    if (!servers)
        servers = servers_from_knee(inference);
    if (!servers || (depth > 0 && servers > depth))
        servers = servers_from_depth(inference);
    return servers ? servers : undefined(REASON_NO_KNEE);
}

/* The fewest servers that the evidence allows, among those that many jobs have put to the test. */
static double fewest_servers(const struct inference *inference)
{
    double tested = 1;

    if (!knee_has_shape(&inference->evidence, inference->best_servers))
        return 1;
    for (uint32_t k = 0; (k = next_candidate(inference, k));) {
        if (worse_by(inference, k) < RULED_OUT)
            break;
        tested = k;
    }
    return tested;
}

/* Three standard errors of a mean over this many jobs, as a share of it. */
static double uncertainty(const struct inference *inference, double jobs)
{
    return 3 * sqrt(fmax(inference->evidence.variation, 1) / jobs);
}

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

/*
 * The run's capacity is the more precise. The interval's own replaces it when the two differ by
 * more than noise, or the interval did more than the run's allows: the jobs have then changed.
 */
static double current_capacity(const struct inference *inference, const struct figures *figures,
                               double servers)
{
    double of_run = capacity_with(inference, servers);
    double now =
        servers * figures->completions / capacity_busy_server_seconds(figures->station, servers);

    if (figures->completions == 0 || !isfinite(now))
        return of_run;
    if (fabs(log(now / of_run)) > uncertainty(inference, figures->completions) ||
        figures->throughput > of_run)
        return now;
    return of_run;
}

static void describe(const struct inference *inference, struct figures *figures, double servers)
{
    struct capacity *capacity = &figures->capacity;
    double busy = capacity_busy_server_seconds(figures->station, servers);
    double occupancy = ratio(busy / servers, figures->seconds, REASON_NO_TIME);

    capacity->servers = servers;
    capacity->capacity = current_capacity(inference, figures, servers);
    capacity->load = figures->throughput / capacity->capacity;
    capacity->job_service_time = ratio(busy, figures->completions, REASON_NO_COMPLETIONS);
    capacity->response_time =
        capacity->job_service_time *
        (1 + capacity_erlang_wait(servers, occupancy > 1 - 1e-12 ? 1 : occupancy));
    capacity->error = ratio(figures->response_time - capacity->response_time,
                            capacity->response_time, REASON_NEVER_BUSY);
}

/* `why` is an undefined figure, which carries its reason. */
static void withhold(struct capacity *capacity, double why)
{
    *capacity = (struct capacity){why, why, why, why, why, why, why, why, why};
}

void capacity_infer(const struct station *history, struct figures *figures)
{
    struct capacity *capacity = &figures->capacity;
    struct inference inference;
    double servers, fewest;

    withhold(capacity, undefined(REASON_TOO_FEW_JOBS));
    if ((history->flags | figures->station->flags) & (STATION_NO_QUEUE | STATION_NO_LEVELS))
        withhold(capacity,
                 undefined(history->flags & STATION_NO_QUEUE ? REASON_NO_QUEUE : REASON_NO_LEVELS));
    if (figures->completions > 0)
        capacity->at_least = figures->throughput;
    inference.station = history;
    inference.sums = station_sums(history);
    if (reason_of(capacity->servers) != REASON_TOO_FEW_JOBS || inference.sums.timed < JOBS_MIN)
        return;
    knee_gather(&inference.evidence, history);
    if (!inference.evidence.count)
        return;
    find_best(&inference);
    servers = infer_servers(&inference);
    if (isnan(servers))
        withhold(capacity, servers);
    else
        describe(&inference, figures, servers);
    fewest = isnan(servers) ? fewest_servers(&inference) : ceil(servers * (1 - RIVAL_DISTANCE));
    capacity->servers_at_least = capacity->servers_likely = fewest;
    if (isfinite(inference.best_servers) &&
        knee_has_shape(&inference.evidence, inference.best_servers))
        capacity->servers_likely = inference.best_servers;
    capacity->at_least =
        fmax(figures->throughput, current_capacity(&inference, figures, fewest) /
                                      (1 + uncertainty(&inference, inference.sums.timed)));
}
