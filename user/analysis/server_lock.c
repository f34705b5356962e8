/*
 * A lock that nobody waits for makes no event, so its holding time must come from the waits. The
 * share of the jobs that wait is the share of the time that it is held, however the holds vary. How
 * long they wait then gives that variation, and bounds the answer for a lock that a job takes more
 * than once. A thread that hands the lock to one that waited all along has shown one whole hold,
 * which makes the answer more precise if it is of the same lock.
 */
#include "analysis/capacity.h"
#include "analysis/server.h"

/* Fewer or shorter waits than these are those of any runtime's allocator or collector. */
#define WAITS_MIN 5
#define WAIT_SHARE_MIN 0.005
/* Fewer whole holds than this say too little of their mean and spread. */
#define HOLDS_MIN 8
/*
 * Whole holds that are shorter or longer than the waits' answer by more than these factors are of
 * another lock, or of one that few jobs take. The waits err low, since a job that waits for a CPU
 * meanwhile may find the lock free.
 */
#define HOLDS_SHORTER_MAX 1.3
#define HOLDS_LONGER_MAX 1.7
/* The most that holds are taken to vary. More would let a few long waits pass for a brief lock. */
#define HOLD_VARIATION_MAX 2
/* Once more jobs than this wait, their share no longer tells how full the lock is. */
#define WAITING_SHARE_MAX 0.8
/* What the queue's formula itself may err by, for holds of any distribution. */
#define FORMULA_ERROR 0.08
/* Waits that began with fewer requests open hold under this share of the time, and are strays. */
#define STRAY_SHARE 0.03
/* A knee at the port that is not below this share of the known limit is that limit's own. */
#define INNER_LOCK_MARGIN 0.6
/* Waits that no local thread shows could hide a limit from this share of the response time. */
#define PARKED_SHARE 0.25
/* What the capacity that a knee shows may be off by. */
#define KNEE_ERROR 0.1
/* Past this many users, more change the queue's waiting by too little to matter. */
#define USERS_MAX 2000

struct evidence_of_lock {
    double holds, hold_ns, hold_squares, hold_running_ns;
    double locked_answers;
    double waited; /* By whichever group waited most. */
};

struct lock_queue {
    double users, servers, throughput, wait;
};

struct waiting {
    double share, mean; /* Of all jobs. */
};

/* Of so many users at so many servers, with exponential times. */
static struct waiting exponential_waiting(const struct lock_queue *queue, double hold)
{
    double away = fmax(queue->users / queue->throughput - queue->wait - hold, hold / USERS_MAX);
    double weight = 1, all = 0, full = 0, waits = 0;

    /* An arrival finds the queue as it would be without its own user. */
    for (int n = 0; n < queue->users; n++) {
        all += weight;
        full += n >= queue->servers ? weight : 0;
        waits += weight * fmax(n + 1 - queue->servers, 0) * hold / queue->servers;
        weight *= (queue->users - 1 - n) * hold / away / fmin(n + 1, queue->servers);
        if (weight > 1e100) {
            all /= weight;
            full /= weight;
            waits /= weight;
            weight = 1;
        }
    }
    return (struct waiting){full / all, waits / all};
}

/* The shortest hold that gives either figure, but no longer than the throughput allows. */
static double hold_for(const struct lock_queue *queue, struct waiting wanted)
{
    double low = 0, high = queue->servers / queue->throughput;

    for (int step = 0; step < 24; step++) {
        double hold = (low + high) / 2;
        struct waiting found = exponential_waiting(queue, hold);

        *(found.share < wanted.share && found.mean < wanted.mean ? &low : &high) = hold;
    }
    return high;
}

/* A queue's waits grow with 1 + the square of the holds' variation. */
static double hold_for_wait(const struct lock_queue *queue, double wait, double variation)
{
    return hold_for(queue, (struct waiting){INFINITY, 2 * wait / (1 + variation * variation)});
}

static double hold_for_both(const struct lock_queue *queue, double share, double wait)
{
    if (share > WAITING_SHARE_MAX)
        return hold_for_wait(queue, wait, 0.5);
    return fmax(hold_for(queue, (struct waiting){share, 2 * wait}),
                hold_for_wait(queue, wait, HOLD_VARIATION_MAX));
}

/* Nobody waits until one more request is open than the lock lets in. */
static double servers_by_levels(const struct work *work)
{
    const struct work_entry *levels = work_find(work, WORK_LOCK, "");
    double all = 0, below = 0;

    for (size_t n = 0; n < LOCK_LEVELS; n++)
        all += work_count(levels, n);
    for (size_t n = 0; n < LOCK_LEVELS; n++)
        if ((below += work_count(levels, n)) > STRAY_SHARE * all)
            return fmax((double)n - 1, 1);
    return 1;
}

static struct evidence_of_lock gather(struct server *server,
                                      const struct work_entry *const *entries)
{
    struct evidence_of_lock evidence = {0};
    struct server_lock *lock = &server->lock;

    for (size_t i = 0; i < server->group_count; i++) {
        double wait = server->groups[i].busy[ON_LOCK];

        if (wait == 0)
            continue;
        lock->wait += wait;
        lock->waits += work_count(entries[i], THREAD_LOCK_WAITS);
        evidence.locked_answers += work_count(entries[i], THREAD_LOCKED_ANSWERS);
        evidence.holds += work_count(entries[i], THREAD_HOLDS);
        evidence.hold_ns += work_count(entries[i], THREAD_HOLD_NS);
        evidence.hold_squares += work_count(entries[i], THREAD_HOLD_SQUARES);
        evidence.hold_running_ns += work_count(entries[i], THREAD_HOLD_RUNNING);
        if (wait > evidence.waited) {
            evidence.waited = wait;
            lock->group = i;
        }
    }
    return evidence;
}

/* Under a long queue the levels are all high, but the lock is full, and so shows its size. */
static double count_servers(const struct work *work, const struct system_figures *system,
                            double whole_hold)
{
    const struct server *server = system->server;
    double by_levels = servers_by_levels(work);
    double longest =
        isnan(whole_hold) ? group_demand(&server->groups[server->lock.group]) : whole_hold;

    if (server->lock.wait < longest)
        return by_levels;
    return fmin(by_levels, fmax(round(system->throughput * longest), 1));
}

/*
 * A wait lasts at least about a hold over one more than the servers. Waits far shorter than that
 * for a job's sleeps are for a lock that is not held across them, such as the runtime's own. The
 * levels of such waits are only those of the load, so several servers need better evidence.
 */
static bool is_held_only_on_cpus(const struct system_figures *system, double servers,
                                 double whole_hold)
{
    const struct server_lock *lock = &system->server->lock;
    const struct thread_group *group = &system->server->groups[lock->group];
    double each_wait = lock->wait * system->completions / lock->waits;
    double blocked = group_demand(group) - group->busy[RUNNING];

    if (whole_hold > 2 * (group->busy[RUNNING] + group->busy[RUNNABLE]))
        return false;
    return each_wait < blocked / (servers + 1) / (servers > 1 ? 1.5 : 5);
}

static void estimate_from_waits(struct server_lock *lock, const struct lock_queue *queue,
                                double share)
{
    double error = 2 / sqrt(lock->waits), exponential;

    lock->hold = hold_for_both(queue, share, lock->wait);
    lock->hold_range.low = hold_for_both(queue, share / (1 + error), lock->wait / (1 + 2 * error)) /
                           (1 + FORMULA_ERROR);
    lock->hold_range.high =
        hold_for_both(queue, share * (1 + error), lock->wait * (1 + 2 * error)) *
        (1 + FORMULA_ERROR);
    exponential = exponential_waiting(queue, lock->hold).mean;
    lock->variation = fmin(sqrt(fmax(2 * lock->wait / exponential - 1, 0)), HOLD_VARIATION_MAX);
}

/* Each estimate weighs by its precision. */
static void add_whole_holds(struct server_lock *lock, double whole_hold, double holds)
{
    double by_waits = (lock->hold_range.high - lock->hold_range.low) / 2 / lock->hold;
    double by_holds = hypot(2 * lock->variation / sqrt(holds), FORMULA_ERROR / 2);
    double weight = by_waits * by_waits / (by_waits * by_waits + by_holds * by_holds);
    double doubt = 1 + by_holds * sqrt(weight);

    lock->hold = weight * whole_hold + (1 - weight) * lock->hold;
    lock->hold_range = (struct interval){lock->hold / doubt, lock->hold * doubt};
}

static void estimate_hold(const struct work *work, const struct evidence_of_lock *evidence,
                          struct system_figures *system)
{
    struct server_lock *lock = &system->server->lock;
    bool has_holds = evidence->holds >= HOLDS_MIN && evidence->hold_ns > 0;
    double whole_hold = has_holds ? evidence->hold_ns / NS_PER_SECOND / evidence->holds : NAN, most;
    struct lock_queue queue = {.throughput = system->throughput, .wait = lock->wait};
    double servers = count_servers(work, system, whole_hold);
    bool is_brief = is_held_only_on_cpus(system, servers, whole_hold);

    lock->servers = queue.servers = is_brief ? 1 : servers;
    queue.users = system->cycle_think_time > 0
                      ? fmin(fmax(round(system->users), queue.servers + 1), USERS_MAX)
                      : USERS_MAX;
    lock->running_share = undefined(REASON_TOO_FEW_JOBS);
    estimate_from_waits(lock, &queue, evidence->locked_answers / system->completions);
    if (whole_hold < HOLDS_LONGER_MAX * lock->hold && lock->hold < HOLDS_SHORTER_MAX * whole_hold) {
        lock->variation = variation_of(evidence->holds, evidence->hold_ns, evidence->hold_squares);
        lock->running_share = fmin(evidence->hold_running_ns / evidence->hold_ns, 1);
        add_whole_holds(lock, whole_hold, evidence->holds);
    }
    most = fmin(is_brief ? system->server->groups[lock->group].busy[RUNNING] : INFINITY,
                lock->servers / system->throughput);
    lock->hold = fmin(lock->hold, most);
    lock->hold_range.low = fmin(lock->hold_range.low, lock->hold);
    lock->hold_range.high = fmin(lock->hold_range.high, most);
}

void server_find_lock(const struct work *work, const struct work_entry *const *entries,
                      struct system_figures *system)
{
    struct server_lock *lock = &system->server->lock;
    struct evidence_of_lock evidence = gather(system->server, entries);

    lock->is_seen =
        lock->waits >= WAITS_MIN && lock->wait >= WAIT_SHARE_MIN * system->response_time;
    if (lock->is_seen)
        estimate_hold(work, &evidence, system);
}

/* What no thread was held for, or only for another machine. */
static double parked_sleep(const struct system_figures *system)
{
    const struct server *server = system->server;
    double time = system->time_spent[TIME_SLEEP];

    for (size_t i = 0; i < server->group_count; i++)
        time -= server->groups[i].tier ? 0 : server->groups[i].busy[ON_TIMER];
    return fmax(time, 0);
}

double server_hiding_share(const struct system_figures *system)
{
    const struct server *server = system->server;
    double away = parked_sleep(system) +
                  (server_has_later_tier(server) ? 0 : system->time_spent[TIME_NETWORK]);

    return !server->lock.is_inner && away > PARKED_SHARE * system->response_time
               ? away / system->response_time
               : 0;
}

/*
 * A lock or a pool inside an event loop, or beyond the network, makes no thread wait. It shows as a
 * knee in the port's own response time, below all that the known resources allow.
 */
bool server_find_inner_lock(struct system_figures *system)
{
    const struct figures *port = system->jobs_station;
    double sleep = parked_sleep(system), away = sleep + system->time_spent[TIME_NETWORK];
    struct server_lock *lock = &system->server->lock;
    double servers, service, hold, wait;

    if (!port || port->station->kind->jobs.is_population || isnan(port->capacity.bend))
        return false;
    /* The rest of a request's time blunts the knee, so a sharp one is not asked for. */
    servers = port->capacity.bend;
    service = capacity_busy_server_seconds(port->station, servers) / port->completions;
    if (!(servers / service < INNER_LOCK_MARGIN * system->resources[0].max_throughput) ||
        !(away > system->response_time / 2))
        return false;
    hold = fmin(service, away);
    wait = away - hold;
    *lock = (struct server_lock){.is_inner = true,
                                 .wait = wait,
                                 .servers = servers,
                                 .hold = hold,
                                 .hold_range = {hold / (1 + KNEE_ERROR), hold * (1 + KNEE_ERROR)}};
    system->time_spent[TIME_SLEEP] -= wait * sleep / away;
    system->time_spent[TIME_OTHER_THREADS] += wait * sleep / away;
    return true;
}
