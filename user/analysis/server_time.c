/* Divides the response time among the states of the threads that had the jobs. */
#include "analysis/server.h"

/*
 * Helpers whose work is under this share of the waiting for them were not doing the jobs' work, but
 * holding something that the jobs needed.
 */
#define HELPED_SHARE_MIN 0.02
/* The most that jobs still open may add to the time of those that were answered, as a factor. */
#define ASTRIDE_MAX 1.25

static const enum time_part part_of[ACTIVITIES] = {
    [ON_DISK] = TIME_DISK,    [ON_LOCK] = TIME_OTHER_THREADS, [ON_HELPER] = TIME_OTHER_THREADS,
    [ON_TIMER] = TIME_SLEEP,  [ON_NETWORK] = TIME_NETWORK,    [ON_UNKNOWN] = TIME_UNEXPLAINED,
    [RUNNING] = TIME_RUNNING, [THROTTLED] = TIME_THROTTLED,   [RUNNABLE] = TIME_CPU_WAIT,
};

/* A runtime's thread that sleeps is parked like its request, whoever then wakes it. */
static size_t resuming_activity(const struct work_entry *entry)
{
    return entry->sums[THREAD_PARKED + ON_NETWORK] + entry->sums[THREAD_SPENT + ON_NETWORK] >
                   entry->sums[THREAD_PARKED + ON_TIMER] + entry->sums[THREAD_SPENT + ON_TIMER]
               ? ON_NETWORK
               : ON_TIMER;
}

static bool is_scheduler(const struct server *server, const struct work_entry *const *entries,
                         const struct work_entry *entry)
{
    for (size_t i = 0; i < server->group_count; i++)
        if (entries[i] == entry)
            return server->groups[i].is_scheduler;
    return false;
}

/* Returns the part of the wait for other threads that was for helpers. */
static double add_entry(const struct work_entry *entry, bool is_runtime, double jobs,
                        double spent[TIME_PARTS])
{
    double helped = 0;

    spent[TIME_QUEUED] += work_seconds(entry, THREAD_QUEUED) / jobs;
    for (size_t activity = 0; activity < ACTIVITIES; activity++) {
        double seconds = work_seconds(entry, THREAD_SPENT + activity) +
                         (activity < SLEEPS ? work_seconds(entry, THREAD_PARKED + activity) : 0);
        size_t as = is_runtime && (activity == ON_LOCK || activity == ON_HELPER)
                        ? resuming_activity(entry)
                        : activity;

        spent[part_of[as]] += seconds / jobs;
        helped += as == ON_HELPER ? seconds / jobs : 0;
    }
    return helped;
}

static bool is_helper(const struct thread_group *group)
{
    return !group->tier && !group->role;
}

/* While a job waits for a pool of helpers, it is in one's hands or else queued for them. */
static void put_helpers_in_place(struct server *server, double helped, double spent[TIME_PARTS])
{
    double busy[ACTIVITIES] = {0}, all = 0;

    for (size_t i = 0; i < server->group_count; i++)
        for (size_t activity = 0; is_helper(&server->groups[i]) && activity < ACTIVITIES;
             activity++) {
            busy[activity] += server->groups[i].busy[activity];
            all += server->groups[i].busy[activity];
        }
    if (all == 0 || all < HELPED_SHARE_MIN * helped)
        return;
    server->helped_share = fmin(helped / all, 1);
    for (size_t activity = 0; activity < ACTIVITIES; activity++)
        spent[part_of[activity]] += server->helped_share * busy[activity];
    spent[TIME_OTHER_THREADS] = fmax(spent[TIME_OTHER_THREADS] - helped, 0);
    spent[TIME_QUEUED] += fmax(helped - all, 0);
}

/*
 * The threads count a job's time as it is explained, and the laws as it passes, so the two differ
 * by the jobs astride the observation's ends. Those are taken to be like the rest, unless they hold
 * much of the time, as in a stall. `answered` is the residence of the jobs that threads answered.
 */
static void fit_to_response_time(double response_time, double answered, double spent[TIME_PARTS])
{
    double explained = 0, scale = answered > 0 ? fmin(response_time / answered, ASTRIDE_MAX) : 1;

    for (size_t part = 0; part < TIME_UNEXPLAINED; part++)
        explained += spent[part];
    scale = fmin(fmax(scale, 1), response_time / explained);
    for (size_t part = 0; explained > 0 && part < TIME_UNEXPLAINED; part++)
        spent[part] *= scale;
    spent[TIME_UNEXPLAINED] =
        explained > 0 ? fmax(response_time - scale * explained, 0) : response_time;
}

void server_divide_time(const struct work *work, const struct work_entry *const *entries,
                        struct system_figures *system)
{
    double *spent = system->time_spent, helped = 0, answers = 0, answered = 0;

    for (size_t part = 0; part < TIME_PARTS; part++)
        spent[part] = isnan(system->response_time) ? undefined(REASON_NO_TIMED_JOBS) : 0;
    if (isnan(system->response_time))
        return;
    for (size_t i = 0; i < work->count; i++) {
        if (work->entries[i].type != WORK_THREADS)
            continue;
        helped +=
            add_entry(&work->entries[i], is_scheduler(system->server, entries, &work->entries[i]),
                      system->completions, spent);
        answers += work_count(&work->entries[i], THREAD_ANSWERS);
        answered += work_seconds(&work->entries[i], THREAD_RESIDENCE);
    }
    /* A process that waits for its children is a job beside them, and not one in their hands. */
    if (!system->jobs_station->station->kind->jobs.is_population)
        put_helpers_in_place(system->server, helped, spent);
    fit_to_response_time(system->response_time, answers > 0 ? answered / answers : 0, spent);
}
