/*
 * What following the jobs' threads shows of the server: its groups of threads, its lock, its
 * budgets and its competitors. Times are seconds a job. docs/threads.md has the method.
 */
#pragma once

#include "analysis/system.h"
#include "core/work.h"

/* Smaller groups past these count only towards the CPUs' demand. */
#define SERVER_GROUPS_MAX 8
#define SERVER_BUDGETS_MAX (TIERS + 1)
/* The resources that a server adds to the hardware: the CPUs, its groups, its lock and budgets. */
#define SERVER_RESOURCES_MAX (2 + SERVER_GROUPS_MAX + SERVER_BUDGETS_MAX)

/*
 * The factors by which a job's CPU time may fall and rise at another load. Warm caches and batching
 * lower it, contention raises it, the machine's own speed moves it, and one load shows none of
 * that. Less and the ranges miss on real servers, and more makes them useless. `make validate`
 * shows both.
 */
#define CPU_TIME_FALL 1.75
#define CPU_TIME_RISE 1.25
/* More of a time than this share is not taken for signalling, whatever the sums say. */
#define SIGNALLING_MAX 0.8
/* A CPU that was idle starts cold, which can cost this much more, and up to most of a short job. */
#define COLD_START_SECONDS 10e-6
#define CPU_TIME_FALL_MAX 3
/* The share by which a sleep may change. Timers are kept to, but a waking takes longer on an idle
 * CPU.
 */
#define SLEEP_DRIFT 0.04

struct interval {
    double low, high;
};

/* Threads of one tier, name and role. */
struct thread_group {
    struct station_label name; /* "threads:gunicorn" */
    uint32_t tier, role;
    double threads;
    struct interval size; /* What `threads` could be. `high` may be infinite. */
    bool is_limit;        /* False where there is a thread for each connection or job. */
    bool is_event_loop;   /* A request that waits in epoll leaves its thread free. */
    bool is_scheduler;    /* A runtime moves requests among them, and parks those that it spares. */
    double busy[ACTIVITIES]; /* For how long a job holds one of them, by activity. */
    double running_after;    /* The part of busy[RUNNING] that lies outside the response time. */
    double signalling;       /* The part of that which is the server's signalling. */
    double turns;            /* On a CPU. */
    double late;             /* Sleeps after the response's first byte, beside busy[]. */
    double waking;           /* What a job costs more if it finds the thread asleep. */
    double waking_share;     /* The share of the jobs that did. */
    double running_variation, sleep_variation; /* Standard deviations, over the means. */
};

/* The wait for other threads that serve requests, taken as one lock. */
struct server_lock {
    bool is_seen;
    bool is_inner; /* No thread waits for it, but requests that are put aside do. Never both. */
    size_t group;  /* Whose threads wait most. */
    double wait, waits;
    double servers;
    double hold, variation;
    struct interval hold_range;
    double running_share; /* Of the hold. Undefined if no whole hold was seen. */
};

struct server_budget {
    struct station_label name; /* "quota:/web" */
    enum resource_type type;
    uint32_t tiers;    /* A bit for each that is under it. */
    double allowed;    /* CPUs, or 1 for a limit on I/O. */
    double period;     /* In seconds, not per job. */
    double use;        /* CPU time; for a limit, the time in which a job's I/O is allowed. */
    double background; /* The share of the allowance that other work in the cgroup takes. */
};

struct server {
    struct thread_group groups[SERVER_GROUPS_MAX]; /* By tier, and in it the readers first. */
    size_t group_count;
    struct server_lock lock;
    struct server_budget budgets[SERVER_BUDGETS_MAX];
    size_t budget_count;

    double cpus;                         /* Those that its threads may use. */
    double running, runnable, throttled; /* Of all its threads. */
    double turns;
    double client_running; /* Clients on the same CPUs: no demand, but it grows with the load. */
    /* The parts of `running` and of that which go to waking each other on idle CPUs. */
    double signalling, client_signalling;
    double others_running; /* All but the server's, yielding work included, in CPUs. */
    double yielding;       /* In CPUs. */
    struct competition competition;

    /* The part of time_spent's waits that helpers' work was put in place of, from 0 to 1. */
    double helped_share;
    double think_variation;
    double lost_events, refused_events, events;
};

/*
 * Gives the system its server and time_spent, and makes its resources the jobs' own. Changes
 * nothing where no thread was seen at work. Returns 0 or -ENOMEM.
 */
int server_analyse(const struct work *work, double seconds, struct system_figures *system);

/* A job's time in a thread of the group, less its waits for CPUs, quotas and the lock. */
double group_demand(const struct thread_group *group);
static inline bool server_has_later_tier(const struct server *server)
{
    return server->groups[server->group_count - 1].tier > 0;
}

/* A job's sleeps and waits on the network, in all of its threads. */
double server_blocked_time(const struct server *server);
/* The share of the response time in which a limit could hide from the threads, or 0 if it is small.
 */
double server_hiding_share(const struct system_figures *system);
/* Two standard errors of a mean over the jobs, as a share of it. */
double sampling_error(const struct system_figures *system, double variation);

/* The range of a time on CPUs, given the variation of one job's. */
struct interval cpu_time_range(const struct system_figures *system, double time, double variation);

/* For a resource of software: "all 4 workers are busy 92% of the time, mostly asleep". */
struct phrase server_diagnosis(const struct system_figures *system,
                               const struct resource *resource);
/* "more workers would help, more CPUs would not" */
struct phrase server_remedy(const struct system_figures *system, const struct resource *resource);
/* Findings on work that yields, and on clients that share the CPUs. */
void server_neighbours(const struct system_figures *system, struct claims *claims);
void server_caveats(const struct system_figures *system, struct claims *claims);

/* Between the files of the analysis. */

/* The entries of each group, in the order of server->groups. */
void server_find_groups(const struct work *work, struct system_figures *system,
                        const struct work_entry *entries[SERVER_GROUPS_MAX]);
void server_find_lock(const struct work *work, const struct work_entry *const *entries,
                      struct system_figures *system);
/* Once the resources are in order. Returns whether it found one, and then time_spent has changed.
 */
bool server_find_inner_lock(struct system_figures *system);
void server_divide_time(const struct work *work, const struct work_entry *const *entries,
                        struct system_figures *system);
void server_list_resources(const struct work *work, double seconds, struct system_figures *system);
const struct thread_group *server_group_of(const struct server *server,
                                           const struct resource *resource);

/* The standard deviation over the mean of `count` values, from their sum and squared ticks. */
double variation_of(double count, double sum_ns, double squares);
