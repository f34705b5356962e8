/* What a software limit is doing, what would relieve it, and how far the threads' figures hold. */
#include <stdio.h>

#include "analysis/server.h"
#include "analysis/system_advice.h"

/* From this share of a thread's time on a CPU or waiting for one, more threads need more CPUs. */
#define CPU_BOUND 0.5
/* A lock's holding time is worth a caveat once its range is wider than this share of it. */
#define DOUBTFUL_HOLD 0.2
/* Fewer lost events than this share move no figure. JSON still counts them. */
#define LOST_SHARE 0.01
/* With no more connections than this, a thread for each looks like a loop for each. */
#define FEW_CONNECTIONS 2.5

static const char *const activity_words[ACTIVITIES] = {
    [ON_DISK] = "on disk",
    [ON_LOCK] = "waiting for a lock",
    [ON_HELPER] = "waiting for other threads",
    [ON_TIMER] = "asleep",
    [ON_NETWORK] = "waiting on the network",
    [ON_UNKNOWN] = "blocked",
    [RUNNING] = "running",
    [THROTTLED] = "throttled",
    [RUNNABLE] = "waiting for a CPU",
};

static size_t main_activity(const struct thread_group *group)
{
    size_t most = RUNNING;

    for (size_t activity = 0; activity < ACTIVITIES; activity++)
        if (group->busy[activity] > group->busy[most])
            most = activity;
    return most;
}

static struct phrase diagnose_threads(const struct system_figures *system,
                                      const struct resource *resource)
{
    const struct thread_group *group = server_group_of(system->server, resource);
    struct human busy = human_percent(fmin(resource->mean_queue / resource->servers, 1));
    const char *mostly = activity_words[main_activity(group)];
    struct phrase phrase;

    if (resource->servers == 1)
        snprintf(phrase.text, sizeof(phrase.text), "its one %s is busy %s of the time, mostly %s",
                 group->is_event_loop ? "event loop" : "thread", busy.text, mostly);
    else
        snprintf(phrase.text, sizeof(phrase.text), "all %.0f %s are busy %s of the time, mostly %s",
                 resource->servers, group->is_event_loop ? "event loops" : "workers", busy.text,
                 mostly);
    return phrase;
}

struct phrase server_diagnosis(const struct system_figures *system, const struct resource *resource)
{
    struct human used = human_percent(fmin(resource->utilization, 1));
    struct phrase phrase;

    if (resource->type == RESOURCE_THREADS)
        return diagnose_threads(system, resource);
    if (resource->type == RESOURCE_LOCK && system->server->lock.is_inner)
        snprintf(phrase.text, sizeof(phrase.text),
                 "something within the runtime or beyond the network takes %.0f at a time for "
                 "about %.12s each",
                 resource->servers, human_seconds(resource->demand).text);
    else if (resource->type == RESOURCE_LOCK)
        snprintf(phrase.text, sizeof(phrase.text),
                 "%ss pass it %.0f at a time for about %.12s each, so it is held %.8s of the time",
                 system_job_noun(system), resource->servers, human_seconds(resource->demand).text,
                 used.text);
    else
        snprintf(phrase.text, sizeof(phrase.text), "the %ss use %s of the cgroup's %s",
                 system_job_noun(system), used.text,
                 resource->type == RESOURCE_QUOTA ? "CPU quota" : "I/O limit");
    return phrase;
}

static const char *relieve_threads(const struct system_figures *system,
                                   const struct resource *resource)
{
    const struct server *server = system->server;
    const struct thread_group *group = server_group_of(server, resource);

    if (group->busy[RUNNING] < CPU_BOUND * resource->demand)
        return "more workers would help, more CPUs would not";
    if (server->competition.rivals + resource->servers > server->cpus + 0.5)
        return "moving the other work off its CPUs would help, and so would more threads";
    if (resource->servers >= server->cpus)
        return "less CPU time a job would help, and so would more threads with more CPUs";
    return "more threads or processes would help, or less CPU time a job; more CPUs would not";
}

struct phrase server_remedy(const struct system_figures *system, const struct resource *resource)
{
    struct phrase phrase;

    snprintf(phrase.text, sizeof(phrase.text), "%s",
             resource->type == RESOURCE_THREADS ? relieve_threads(system, resource)
             : resource->type == RESOURCE_LOCK
                 ? "holding it for less time, or splitting it, would help; more threads or CPUs "
                   "would not"
             : resource->type == RESOURCE_QUOTA
                 ? "a higher quota would help, more threads or CPUs would not"
                 : "a higher limit would help, a faster disk would not");
    return phrase;
}

static void warn_of_lock(const struct system_figures *system, struct claims *claims)
{
    const struct server_lock *lock = &system->server->lock;
    double size = (lock->hold_range.high - lock->hold_range.low) / lock->hold;
    struct claim *claim;

    if (!lock->is_seen || size < DOUBTFUL_HOLD ||
        lock->servers / lock->hold_range.high > 2 * system->max_throughput)
        return;
    claim = claims_add(claims, CLAIM_CAVEAT, "few_waits",
                       "The lock's holding time, %s to %s, is inferred from %.0f waits: a longer "
                       "or heavier run would narrow it.",
                       human_seconds(lock->hold_range.low).text,
                       human_seconds(lock->hold_range.high).text, lock->waits);
    claim_subject(claim, "lock");
    claim_size(claim, size);
    claim_evidence(claim, "waits", lock->waits);
}

static void warn_of_few_users(const struct system_figures *system, struct claims *claims)
{
    const struct server *server = system->server;
    struct claim *claim;

    if (system->jobs_station && system->jobs_station->n_max <= 1 && system->cycle_think_time > 0)
        claim = claims_add(claims, CLAIM_CAVEAT, "no_overlap",
                           "No two requests were open at once, so a lock could be hidden in all "
                           "of their %s.",
                           human_seconds(system->response_time).text);
    else if (system->users < FEW_CONNECTIONS && server->groups[0].role &&
             !server->groups[0].is_limit && system->cycle_think_time > 0)
        claim = claims_add(claims, CLAIM_CAVEAT, "few_connections",
                           "With only %s connections, %s seems to have a thread for each, but "
                           "could be a fixed pool.",
                           human_number(system->users).text, server->groups[0].name.text);
    else
        return;
    claim_size(claim, 1);
    claim_evidence(claim, "users", system->users);
}

static void warn_of_parked_time(const struct system_figures *system, struct claims *claims)
{
    double share = server_hiding_share(system);
    struct claim *claim;

    if (share == 0)
        return;
    claim = claims_add(claims, CLAIM_CAVEAT, "parked",
                       "For %s of its time a %s waits within the runtime or beyond the network, "
                       "where a lock or a pool could limit it unseen.",
                       human_percent(share).text, system_job_noun(system));
    claim_size(claim, share);
    claim_evidence(claim, "parked_time", share * system->response_time);
}

static void warn_of_losses(const struct server *server, struct claims *claims)
{
    double missed = server->lost_events + server->refused_events;
    double share = missed / (missed + server->events);
    struct claim *claim;

    if (server->refused_events == 0 && !(share >= LOST_SHARE))
        return;
    claim = claims_add(claims, CLAIM_CAVEAT, "lost_events", "%.0f of the threads' events (%s) %s.",
                       missed, human_percent(share).text,
                       server->refused_events > 0
                           ? "were lost, since more threads ran than there was room for: raise "
                             "--max-jobs"
                           : "were lost");
    claim_size(claim, share);
    claim_evidence(claim, "lost_events", missed);
}

void server_neighbours(const struct system_figures *system, struct claims *claims)
{
    const struct server *server = system->server;
    double clients = server->client_running * system->throughput / server->cpus;
    struct claim *claim;

    if (server->yielding >= NOTABLE_SHARE * server->cpus) {
        claim = claims_add(
            claims, CLAIM_FINDING, "yielding",
            "Work that yields keeps the CPUs %s busy, and takes little from the %ss.",
            human_percent(server->yielding / server->cpus).text, system_job_noun(system));
        claim_evidence(claim, "utilization", server->yielding / server->cpus);
    }
    if (clients >= NOTABLE_SHARE) {
        claim = claims_add(claims, CLAIM_FINDING, "local_clients",
                           "Clients on the same CPUs take %s per %s, which grows with the load.",
                           human_seconds(server->client_running).text, system_job_noun(system));
        claim_evidence(claim, "running_time", server->client_running);
    }
}

void server_caveats(const struct system_figures *system, struct claims *claims)
{
    warn_of_lock(system, claims);
    warn_of_few_users(system, claims);
    warn_of_parked_time(system, claims);
    warn_of_losses(system->server, claims);
}
