/*
 * Infers how many servers a station has. There are three kinds of
 * evidence, tried in this order: the time that jobs waited, a knee in their stays (see knee.h), and
 * the device's queue depth. docs/capacity.md describes them for users.
 *
 * A wrong number is worse than none, so without clear evidence only a lower bound is given. Most
 * thresholds here trade the two: a laxer one takes noise for a limit, and a stricter one needs a
 * heavier or longer load before it reports a true one.
 */
#include "analysis/servers.h"

#include "analysis/knee.h"
#include "analysis/undefined.h"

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
/* Service that matches so closely, but for the jobs astride the ends, is no coincidence. */
#define EXACT_TOLERANCE 1e-5
/*
 * By what share a queued job may hold a server for more or less than an unqueued job stays, beyond
 * noise, and the most noise under which that still tests anything. Higher takes dies for fewer
 * servers than they are; lower withholds true servers. tests/cli/test_capacity.py holds both.
 */
#define HELD_TOLERANCE 0.08
#define HELD_NOISE_MAX 0.1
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
 */
struct holding {
    double busy, queued, unqueued;
    double held, unqueued_stay;
};

static struct holding holding_with(const struct station *station, double servers)
{
    struct holding holding = {.busy = capacity_busy_server_seconds(station, servers)};
    double stays = 0;

    for (uint32_t n = 0; n < station->level_count && n < servers; n++) {
        holding.unqueued += station->levels[n].timed;
        stays += seconds_of(station->levels[n].residence_ns);
    }
    holding.queued = station_sums(station).completions - holding.unqueued;
    holding.held = (holding.busy - stays) / holding.queued;
    holding.unqueued_stay = stays / holding.unqueued;
    return holding;
}

/* The standard error of `held`, as a share of the unqueued stay. */
static double holding_noise(const struct holding *holding, double variation)
{
    return sqrt(variation * (1 / holding->queued + 1 / holding->unqueued));
}

/* Over all jobs, with `errors` standard errors added. */
static double held_seconds(const struct station *station, double servers, double errors)
{
    struct holding holding = holding_with(station, servers);
    struct knee_evidence evidence;
    double noise;

    if (holding.queued < JOBS_MIN || holding.unqueued < JOBS_MIN || holding.held <= 0)
        return holding.busy;
    knee_gather(&evidence, station);
    noise = errors * holding.unqueued_stay * holding_noise(&holding, evidence.variation);
    return fmin(holding.busy, (holding.held + noise) * (holding.queued + holding.unqueued));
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
 * Whether no job queues while a server is free. Where jobs are bound to one server each, as to the
 * dies of an SSD, some do. The stays then bend as those of fewer servers would, but the jobs that
 * seem unqueued stay longer than the others seem to hold a server.
 */
static bool share_one_queue(const struct inference *inference, double servers)
{
    struct holding holding = holding_with(inference->station, servers);
    double noise = holding_noise(&holding, inference->evidence.variation);

    return holding.unqueued >= SIDE_JOBS_MIN && noise <= HELD_NOISE_MAX &&
           fabs(holding.held / holding.unqueued_stay - 1) <= HELD_TOLERANCE + noise &&
           knee_is_sharp(&inference->evidence, servers, holding.busy / inference->sums.completions);
}

/*
 * A stall catches the first jobs to come, which seem unqueued, and lengthens their service. Under a
 * light load that is a far larger share of the busy time than it would be under a full one.
 */
static bool has_stalls(const struct inference *inference, double servers)
{
    struct holding holding = holding_with(inference->station, servers);

    return holding.unqueued >= JOBS_MIN &&
           holding.held / (holding.busy / inference->sums.completions) <
               1 - HELD_TOLERANCE - 2 * holding_noise(&holding, inference->evidence.variation);
}

/* Under a deep backlog nearly all the time is waiting, so only the service tells dies apart. */
static bool service_matches(const struct inference *inference, double servers)
{
    const struct station *station = inference->station;
    double busy = capacity_busy_server_seconds(station, servers);
    double served =
        seconds_of(inference->sums.residence_ns) - seconds_of(station->totals[TOTAL_WAIT_NS]);
    double astride = fmin(station->n_start, servers) + fmin(station->n_end, servers);

    return fabs(served / busy - 1) <= EXACT_TOLERANCE + 2 * astride / inference->sums.timed;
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
        jobs_finding(station, low) < SIDE_JOBS_MIN)
        return 0;
    if (service_matches(inference, low))
        return has_stalls(inference, low) ? 0 : low;
    return worse_by(inference, low) < RULED_OUT && share_one_queue(inference, low) ? low : 0;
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

static void choose_servers(const struct inference *inference, struct server_count *count)
{
    double servers = servers_from_waits(inference), depth = device_depth(inference);

    count->is_depth = servers && inference->station->kind->wait_meaning == WAIT_IS_FOR_DISPATCH;
    count->is_certain = servers && service_matches(inference, servers);
    count->bend = servers ? servers : servers_from_knee(inference);
    if (!servers && count->bend && share_one_queue(inference, count->bend))
        servers = count->bend;
    if (!servers || (depth > 0 && servers > depth))
        servers = servers_from_depth(inference);
    count->is_depth |= servers && servers == depth;
    count->is_certain |= count->is_depth;
    count->servers = servers ? servers : undefined(REASON_NO_KNEE);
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

bool servers_infer(const struct station *history, struct server_count *count)
{
    struct inference inference;

    inference.station = history;
    inference.sums = station_sums(history);
    if (inference.sums.timed < JOBS_MIN)
        return false;
    knee_gather(&inference.evidence, history);
    if (!inference.evidence.count)
        return false;
    find_best(&inference);
    choose_servers(&inference, count);
    count->variation = inference.evidence.variation;
    count->fewest = count->likely = isnan(count->servers)
                                        ? fewest_servers(&inference)
                                        : ceil(count->servers * (1 - RIVAL_DISTANCE));
    if (isfinite(inference.best_servers) &&
        knee_has_shape(&inference.evidence, inference.best_servers))
        count->likely = inference.best_servers;
    return true;
}
