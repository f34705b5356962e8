/* Tells of each group of threads how many it has, whether that limits it, and what a job costs it.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/server.h"

/* A group with less than this share of the busiest one's time is a runtime's housekeeping. */
#define NEGLIGIBLE_GROUP 0.01
/*
 * Threads that answer on another connection than their last, or turn from an open request, in under
 * this share of their answers do so only by accident, as when a client reconnects.
 */
#define ACCIDENT_SHARE 0.02
/* Loops that answer more than this share of each other's requests are a runtime's. */
#define HANDOVER_SHARE 0.1
/* Threads that are started for more than this share of the jobs are no pool that is renewed. */
#define BIRTHS_A_JOB 0.05
/* Fewer stints of several answers than this say too little of what waking costs. */
#define BATCHES_MIN 30

static double busy_seconds(const struct work_entry *entry)
{
    return work_seconds(entry, THREAD_BUSY + RUNNING) + work_seconds(entry, THREAD_BUSY + ON_DISK) +
           work_seconds(entry, THREAD_BUSY + ON_TIMER) +
           work_seconds(entry, THREAD_BUSY + ON_NETWORK) +
           work_seconds(entry, THREAD_POLLED + ON_TIMER) +
           work_seconds(entry, THREAD_POLLED + ON_NETWORK);
}

static bool is_chosen(const struct work_entry *entry, const struct work_entry **entries,
                      size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (entries[i] == entry)
            return true;
    return false;
}

/* The busiest first. One that serves many of the requests counts however little it does. */
static size_t choose_groups(const struct work *work, double jobs, const struct work_entry **entries)
{
    size_t count = 0;

    for (; count < SERVER_GROUPS_MAX; count++) {
        const struct work_entry *best = NULL;

        for (const struct work_entry *entry = work->entries; entry < work->entries + work->count;
             entry++)
            if (entry->type == WORK_THREADS && !is_chosen(entry, entries, count) &&
                busy_seconds(entry) > (best ? busy_seconds(best) : 0) &&
                (!count || busy_seconds(entry) >= NEGLIGIBLE_GROUP * busy_seconds(entries[0]) ||
                 2 * work_count(entry, THREAD_ANSWERS) > jobs))
                best = entry;
        if (!best)
            break;
        entries[count] = best;
    }
    return count;
}

/* Of groups with one name, the busiest has it plain, and the others say how they differ. */
static struct station_label name_group(const struct work_entry **entries, size_t index)
{
    static const char *const roles[] = {"helpers", "readers", "workers", "servers"};
    const struct work_entry *entry = entries[index];
    uint32_t tier = entry->variant >> ROLE_BITS;
    bool is_taken = false;
    struct station_label name;

    for (size_t i = 0; i < index; i++)
        is_taken |= strcmp(entries[i]->name, entry->name) == 0;
    if (!is_taken)
        snprintf(name.text, sizeof(name.text), "threads:%s", entry->name);
    else if (tier)
        snprintf(name.text, sizeof(name.text), "threads:%s/tier%u", entry->name, tier + 1);
    else
        snprintf(name.text, sizeof(name.text), "threads:%s/%s", entry->name, roles[entry->variant]);
    return name;
}

static double mean_count(const struct work_entry *entry, size_t sum)
{
    return entry->sums[GROUP_SEEN_NS] ? work_count(entry, sum) / work_count(entry, GROUP_SEEN_NS)
                                      : 0;
}

static double most_open(const struct system_figures *system)
{
    return system->jobs_station ? system->jobs_station->n_max : 0;
}

/* With no two requests open at once nothing shows, and a program's first thread is likely a loop.
 */
static bool is_event_loop(const struct work_entry *entry, const struct system_figures *system)
{
    double parks = work_count(entry, THREAD_PARKS);

    if (parks >= 3 && parks >= ACCIDENT_SHARE / 4 * system->completions)
        return true;
    return entry->variant & ROLE_READS && most_open(system) <= 1 &&
           mean_count(entry, GROUP_FOUNDER_NS) > 0.5;
}

static bool grows_with_load(const struct work_entry *entry, const struct thread_group *group,
                            const struct system_figures *system)
{
    double births = work_count(entry, GROUP_BIRTHS), answers = work_count(entry, THREAD_ANSWERS);

    if (group->threads == 0 ||
        (births > 1.5 * group->threads + 1 && births > BIRTHS_A_JOB * system->completions))
        return true;
    if (!group->role || group->is_event_loop || mean_count(entry, GROUP_FOUNDER_NS) > 0.5)
        return false;
    if (answers > 0)
        return work_count(entry, THREAD_SWITCHES) <= ACCIDENT_SHARE * answers;
    return group->threads > 1 && group->threads >= 0.9 * system->users;
}

static void find_size(struct thread_group *group, const struct work_entry *entry,
                      const struct system_figures *system)
{
    double running = work_count(entry, THREAD_BUSY + RUNNING);
    double effective = running > 0 ? fmax(round(work_count(entry, GROUP_SPREAD) / running), 1) : 1;

    group->threads = round(mean_count(entry, GROUP_THREAD_NS));
    group->is_event_loop = is_event_loop(entry, system);
    group->is_scheduler =
        group->is_event_loop && group->role == (ROLE_READS | ROLE_ANSWERS) &&
        work_count(entry, THREAD_HANDOVERS) > HANDOVER_SHARE * work_count(entry, THREAD_ANSWERS);
    group->is_limit = !group->is_scheduler && !grows_with_load(entry, group, system);
    group->size = (struct interval){group->threads, group->threads};
    /* Loops keep their connections, so an uneven split lasts, once there are enough to split. */
    if (group->is_event_loop && effective < group->threads) {
        group->size.low = effective;
        if (system->users >= 2 * group->threads)
            group->threads = effective;
    }
    /* A pool that was never asked for more may start more threads when it is. */
    if (!group->is_event_loop && group->threads > 1 && most_open(system) <= group->threads)
        group->size.high = INFINITY;
}

/* A helper has no answer to confirm its sleeps, and its waits for other threads are idleness. */
static double holding_seconds(const struct work_entry *entry, const struct thread_group *group,
                              size_t activity)
{
    if (activity >= SLEEPS || activity == ON_DISK)
        return work_seconds(entry, THREAD_BUSY + activity);
    if (group->is_scheduler)
        return 0;
    if (!group->role)
        return activity == ON_TIMER || activity == ON_NETWORK
                   ? work_seconds(entry, THREAD_BUSY + activity)
                   : 0;
    return fmax(work_seconds(entry, THREAD_SPENT + activity) -
                    (group->is_event_loop ? work_seconds(entry, THREAD_POLLED + activity) : 0),
                0);
}

/*
 * Fits a stint's running time to its answers with a line. Its height at no answers is paid once for
 * each waking, and so less and less as the load rises. Long jobs gather more others, which can only
 * lower it.
 */
static void find_waking(struct thread_group *group, const struct work_entry *entry, double jobs)
{
    double stints = work_count(entry, THREAD_STINTS);
    double answers = work_count(entry, THREAD_STINT_ANSWERS);
    double running = work_seconds(entry, THREAD_STINT_RUNNING);
    double spread = stints * work_count(entry, THREAD_STINT_ANSWER_SQUARES) - answers * answers;
    double slope;

    if (!group->is_limit || answers - stints < BATCHES_MIN || !(spread > 0))
        return;
    slope = (stints * work_seconds(entry, THREAD_STINT_PRODUCTS) - answers * running) / spread;
    if (slope <= 0)
        return;
    group->waking = fmax(running - slope * answers, 0) / stints;
    group->waking_share = fmin(stints / jobs, 1);
}

static void find_costs(struct thread_group *group, const struct work_entry *entry, double jobs)
{
    double sleeps_ns = NS_PER_SECOND * (holding_seconds(entry, group, ON_TIMER) +
                                        holding_seconds(entry, group, ON_NETWORK));

    for (size_t activity = 0; activity < ACTIVITIES; activity++)
        group->busy[activity] = holding_seconds(entry, group, activity) / jobs;
    if (group->role)
        group->running_after =
            fmax(group->busy[RUNNING] - work_seconds(entry, THREAD_SPENT + RUNNING) / jobs, 0);
    group->turns = work_count(entry, THREAD_TURNS) / jobs;
    group->late = work_seconds(entry, THREAD_LATE) / jobs;
    group->running_variation = variation_of(jobs, work_count(entry, THREAD_BUSY + RUNNING),
                                            work_count(entry, THREAD_BURST_SQUARES));
    if (!group->is_event_loop)
        group->sleep_variation =
            variation_of(jobs, sleeps_ns, work_count(entry, THREAD_SLEEP_SQUARES));
    find_waking(group, entry, jobs);
}

/* It follows the answer, and what it explains of a waking's cost must not be counted twice. */
static void share_signalling(struct server *server, const struct work_entry **entries, double jobs)
{
    double all = server->signalling;

    server->signalling = 0;
    for (size_t i = 0; i < server->group_count; i++) {
        struct thread_group *group = &server->groups[i];

        group->signalling = fmin(all * fmin(work_count(entries[i], THREAD_ANSWERS) / jobs, 1),
                                 SIGNALLING_MAX * group->running_after);
        if (group->waking > 0)
            group->waking = fmax(group->waking - group->signalling / group->waking_share, 0);
        server->signalling += group->signalling;
    }
}

/* The order in which a request meets them. */
static uint32_t place_on_the_way(const struct work_entry *entry)
{
    static const uint32_t by_role[] = {3, 0, 2, 1};
    uint32_t role = entry->variant & ((1U << ROLE_BITS) - 1);

    return entry->variant - role + by_role[role];
}

static void sort_groups(struct server *server, const struct work_entry **entries)
{
    for (size_t i = 1; i < server->group_count; i++) {
        for (size_t j = i; j && place_on_the_way(entries[j]) < place_on_the_way(entries[j - 1]);
             j--) {
            const struct work_entry *entry = entries[j];
            struct thread_group group = server->groups[j];

            entries[j] = entries[j - 1];
            entries[j - 1] = entry;
            server->groups[j] = server->groups[j - 1];
            server->groups[j - 1] = group;
        }
    }
}

void server_find_groups(const struct work *work, struct system_figures *system,
                        const struct work_entry *entries[SERVER_GROUPS_MAX])
{
    struct server *server = system->server;

    server->group_count = choose_groups(work, system->completions, entries);
    for (size_t i = 0; i < server->group_count; i++) {
        struct thread_group *group = &server->groups[i];

        group->name = name_group(entries, i);
        group->tier = entries[i]->variant >> ROLE_BITS;
        group->role = entries[i]->variant & ((1U << ROLE_BITS) - 1);
        find_size(group, entries[i], system);
        find_costs(group, entries[i], system->completions);
    }
    share_signalling(server, entries, system->completions);
    sort_groups(server, entries);
}

double group_demand(const struct thread_group *group)
{
    const double *busy = group->busy;

    return busy[RUNNING] + busy[ON_DISK] + busy[ON_HELPER] + busy[ON_TIMER] + busy[ON_NETWORK] +
           busy[ON_UNKNOWN] + group->late;
}

double server_blocked_time(const struct server *server)
{
    double time = 0;

    for (size_t i = 0; i < server->group_count; i++)
        time += server->groups[i].busy[ON_TIMER] + server->groups[i].busy[ON_NETWORK];
    return time;
}

const struct thread_group *server_group_of(const struct server *server,
                                           const struct resource *resource)
{
    for (size_t i = 0; i < server->group_count; i++)
        if (strcmp(server->groups[i].name.text, resource->name.text) == 0)
            return &server->groups[i];
    return NULL;
}
