/* Reads the server's CPUs and budgets from the work, and has the other parts found. */
#include "analysis/server.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/system_advice.h"

/* Larger ones come of a few outliers, on which a mean over thousands of jobs does not depend. */
#define VARIATION_MAX 3
/* Even beside work that seems to fill a resource, the jobs were seen to get this much of it. */
#define BACKGROUND_MAX 0.95
/*
 * Tasks that often sleep get the CPU time that they ask for, up to this share of the CPUs. Past it
 * they too get only their share by weight, and count as rivals.
 */
#define FIXED_BACKGROUND_MAX 0.1
/* The server's waits are counted only as they end, and a long queue of them is not its rivals. */
#define OWN_WAITS_MARGIN 1.2
/* A rival that seldom ran cannot have waited for longer than this many times as long. */
#define RIVALS_A_CPU_MAX 16

double variation_of(double count, double sum_ns, double squares)
{
    double ticks = sum_ns / (1 << SQUARE_TICK_SHIFT);

    return ticks > 0 ? fmin(sqrt(fmax(count * squares / (ticks * ticks) - 1, 0)), VARIATION_MAX)
                     : 0;
}

double sampling_error(const struct system_figures *system, double variation)
{
    return 2 * variation / sqrt(system->completions);
}

struct interval cpu_time_range(const struct system_figures *system, double time, double variation)
{
    double error = sampling_error(system, variation);

    return (struct interval){fmax(time / (1 + hypot(error, CPU_TIME_FALL - 1)) - COLD_START_SECONDS,
                                  time / CPU_TIME_FALL_MAX),
                             time * (1 + hypot(error, CPU_TIME_RISE - 1))};
}

static double sum_of_groups(const struct work *work, size_t sum)
{
    double total = 0;

    for (size_t i = 0; i < work->count; i++)
        if (work->entries[i].type == WORK_THREADS)
            total += work_count(&work->entries[i], sum);
    return total;
}

static double per_job(const struct system_figures *system, double ns)
{
    return ns / NS_PER_SECOND / system->completions;
}

static void read_own_use(const struct work *work, struct system_figures *system)
{
    struct server *server = system->server;

    server->running = per_job(system, sum_of_groups(work, THREAD_BUSY + RUNNING));
    server->runnable = per_job(system, sum_of_groups(work, THREAD_BUSY + RUNNABLE));
    server->throttled = per_job(system, sum_of_groups(work, THREAD_BUSY + THROTTLED));
    server->events = sum_of_groups(work, THREAD_TURNS);
    server->turns = server->events / system->completions;
}

/* Rivals that wait are rivals too. The run queues do not say whose waits they hold. */
static double waiting_rivals(const struct work_entry *entry, const struct system_figures *system,
                             const double use[CPU_USERS], double busy)
{
    const struct server *server = system->server;
    double waiting = work_count(entry, SERVER_RUNNABLE_NS) / work_count(entry, SERVER_SEEN_NS) -
                     busy -
                     OWN_WAITS_MARGIN * (server->runnable + server->throttled) * system->throughput;

    /* Work that yields waits for as long as anything else runs, and would pass for rivals. */
    if (use[CPU_YIELDING] > 0)
        waiting = fmin(waiting, busy - use[CPU_RIVAL] - use[CPU_YIELDING]);
    return fmax(fmin(waiting, RIVALS_A_CPU_MAX * use[CPU_RIVAL]), 0);
}

static void read_competition(const struct work_entry *entry, struct system_figures *system)
{
    struct server *server = system->server;
    struct competition *others = &server->competition;
    double seen_ns = work_count(entry, SERVER_SEEN_NS), use[CPU_USERS], busy = 0;
    double own = server->running * system->throughput, light, weighed_ns;

    for (size_t user = 0; user < CPU_USERS; user++) {
        use[user] = work_count(entry, SERVER_CPU_USE + user) / seen_ns;
        busy += user == CPU_IDLE ? 0 : use[user];
    }
    server->cpus = fmax(round(work_count(entry, SERVER_CPUS_NS) / seen_ns), 1);
    server->client_running = use[CPU_CLIENT] / system->throughput;
    server->signalling = per_job(system, work_count(entry, SERVER_MEMBER_SIGNALS));
    server->client_signalling = fmin(per_job(system, work_count(entry, SERVER_CLIENT_SIGNALS)),
                                     SIGNALLING_MAX * server->client_running);
    server->others_running = fmax(busy - own, 0);
    server->yielding = use[CPU_YIELDING];
    light = fmax(use[CPU_OTHER] + use[CPU_MEMBER] - own, 0);
    others->background = fmin(light / server->cpus, FIXED_BACKGROUND_MAX);
    others->rivals = use[CPU_RIVAL] + waiting_rivals(entry, system, use, busy) +
                     fmax(light - others->background * server->cpus, 0);
    weighed_ns = (use[CPU_RIVAL] + use[CPU_OTHER]) * seen_ns;
    if (others->rivals == 0 || weighed_ns == 0)
        return;
    others->weight =
        others->rivals * work_count(entry, SERVER_RIVAL_WEIGHT) / WEIGHT_UNIT / weighed_ns;
    others->as_group = 2 * work_count(entry, SERVER_OWN_GROUPED) > weighed_ns;
}

/*
 * Interrupts on idle CPUs give way to no thread. A small share of them is only the cost of waking
 * from idle, which goes as the load rises.
 */
static void add_interrupts(const struct work_entry *entry, struct server *server)
{
    double cpus = work_count(entry, SERVER_INTERRUPT_NS) / work_count(entry, SERVER_SEEN_NS);
    double *background = &server->competition.background;

    if (cpus < NOTABLE_SHARE * server->cpus)
        return;
    server->others_running += cpus;
    *background = fmin(*background + cpus / server->cpus, BACKGROUND_MAX);
}

/* Tiers in one cgroup share its budget. NULL if there are too many. */
static struct server_budget *budget_named(struct server *server, const struct station_label *name)
{
    for (size_t i = 0; i < server->budget_count; i++)
        if (strcmp(server->budgets[i].name.text, name->text) == 0)
            return &server->budgets[i];
    if (server->budget_count == SERVER_BUDGETS_MAX)
        return NULL;
    server->budgets[server->budget_count].name = *name;
    return &server->budgets[server->budget_count++];
}

static void read_budget(const struct work_entry *entry, struct system_figures *system)
{
    bool is_quota = entry->type == WORK_QUOTA;
    double seen_ns = work_count(entry, BUDGET_SEEN_NS), own_ns;
    double allowed_ns = work_count(entry, BUDGET_ALLOWED_NS);
    struct server_budget *budget;
    struct station_label name;

    snprintf(name.text, sizeof(name.text), "%s:%s", is_quota ? "quota" : "limit", entry->name);
    if (!seen_ns || !allowed_ns || !entry->sums[BUDGET_OWN_NS] || !entry->sums[BUDGET_PERIOD] ||
        !(budget = budget_named(system->server, &name)))
        return;
    budget->type = is_quota ? RESOURCE_QUOTA : RESOURCE_LIMIT;
    budget->tiers |= 1U << entry->variant;
    budget->allowed = allowed_ns / seen_ns;
    budget->period = work_count(entry, BUDGET_PERIOD) / seen_ns / 1e6;
    budget->use += per_job(system, work_count(entry, BUDGET_OWN_NS));
    own_ns = budget->use * system->completions * NS_PER_SECOND;
    budget->background =
        fmin(fmax(work_count(entry, BUDGET_ALL_NS) - own_ns, 0) / allowed_ns, BACKGROUND_MAX);
}

/* The server's entry is named after the port that was followed, and has no name for COMMAND. */
static const struct work_entry *find_server(const struct work *work,
                                            const struct system_figures *system)
{
    const struct station *jobs = system->jobs_station ? system->jobs_station->station : NULL;
    const char *of_command = jobs ? jobs->kind->jobs.preferred : NULL;

    return work_find(
        work, WORK_SERVER,
        !jobs || (of_command && strcmp(jobs->name, of_command) == 0) ? "" : system->jobs.text);
}

/* Work that covers only a part of the time, as after an append, is not that of all the jobs. */
static bool has_enough_work(const struct work *work, const struct work_entry *entry, double seconds,
                            const struct system_figures *system)
{
    return entry && entry->sums[SERVER_SEEN_NS] && system->completions > 0 &&
           sum_of_groups(work, THREAD_BUSY + RUNNING) > 0 &&
           work_seconds(entry, SERVER_SEEN_NS) >= 0.99 * seconds;
}

int server_analyse(const struct work *work, double seconds, struct system_figures *system)
{
    const struct work_entry *entry = find_server(work, system), *entries[SERVER_GROUPS_MAX];
    struct server *server;

    if (!has_enough_work(work, entry, seconds, system))
        return 0;
    server = system->server = calloc(1, sizeof(*server));
    if (!server)
        return -ENOMEM;
    server->lost_events = work_count(entry, SERVER_LOST_EVENTS);
    server->refused_events = work_count(entry, SERVER_THREADS_REFUSED);
    server->think_variation =
        variation_of(work_count(entry, SERVER_THINKS),
                     work_count(entry, SERVER_THINK_TICKS) * (1 << SQUARE_TICK_SHIFT),
                     work_count(entry, SERVER_THINK_SQUARES));
    read_own_use(work, system);
    read_competition(entry, system);
    add_interrupts(entry, server);
    for (size_t i = 0; i < work->count; i++)
        if (work->entries[i].type == WORK_QUOTA || work->entries[i].type == WORK_LIMIT)
            read_budget(&work->entries[i], system);
    server_find_groups(work, system, entries);
    server_find_lock(work, entries, system);
    server_divide_time(work, entries, system);
    server_list_resources(work, seconds, system);
    return 0;
}
