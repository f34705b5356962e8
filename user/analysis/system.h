/*
 * What one job costs at each resource, and which resource limits the system.
 *
 * In the formulas X is the system's throughput, R its response time, N its users and Z their think
 * time. J counts the jobs done and J' the think periods that ended. A job makes V_i visits to
 * resource i, and each takes R_i. M is the mean memory in use, and Y the byte-seconds of one job.
 */
#pragma once

#include "analysis/claims.h"
#include "analysis/competition.h"
#include "analysis/queue.h"
#include "analysis/time_spent.h"
#include "base/error.h"
#include "core/observation.h"
#include "core/selection.h"

/*
 * From this utilization on, more load buys little but waiting, and the advice turns from headroom
 * to relief. Lower would sound the alarm on healthy systems, and higher would call a queue of 10
 * or more "room".
 */
#define SATURATED_UTILIZATION 0.85
/*
 * With more than this share of the response time unexplained, nothing is called the bottleneck.
 * Lower would withhold it while the resources take most of the time, and higher would promise
 * headroom that an unseen limit may deny. tools/lab/claims.py holds every report to it.
 */
#define MOSTLY_UNEXPLAINED 0.5

/* Who sends a system's jobs, as a station of ROLE_JOB_SOURCE sees them. */
struct population {
    double users;                         /* N */
    double thinks;                        /* J': the think periods that ended. */
    double think_time;                    /* Z */
    double cycle_think_time;              /* As in system_figures. */
    double mean_memory_bytes, space_time; /* M and Y, or undefined. */
};

enum resource_type {
    RESOURCE_HARDWARE,
    RESOURCE_THREADS, /* "threads:NAME": a job holds one while it uses other resources. */
    RESOURCE_LOCK,    /* "lock": likewise. */
    RESOURCE_QUOTA,   /* "quota:CGROUP": a budget of CPU time, as one server. */
    RESOURCE_LIMIT,   /* "limit:CGROUP": a budget of I/O, as one server. */
};

/* All but servers, the utilizations and mean_queue are per system job. */
struct resource {
    struct station_label name; /* "disk:sda"; "cpu" for the pooled CPUs. */
    enum resource_type type;
    const struct kind *kind;              /* NULL unless it is hardware. */
    const struct figures *station;        /* NULL for a pool, and for software. */
    const struct figures *busiest_member; /* Only for a pool. */
    double member_utilization;   /* That member's, with interrupts and without work that yields. */
    double yielding_utilization; /* Of a whole machine's pool: what `utilization` leaves out. */
    double visits;
    double demand;         /* The servers' summed busy time per job. */
    double residence_time; /* Over all of a job's visits, waiting included. */
    double share;          /* Of system_figures.accounted_time. Undefined for software. */
    double servers;        /* A whole number, from 1. */
    /* It never showed its limit, so `servers` and `max_throughput` are only lower bounds. */
    bool at_least;
    double utilization;             /* Per server, by the jobs. */
    double background_utilization;  /* By all other work. Undefined for the whole machine. */
    struct competition competition; /* That work, as it bears on the jobs. */
    double mean_queue;
    /* The system's, were this its only resource: what the background leaves, over the demand. */
    double max_throughput;
    /* How far max_throughput could be from the truth, by what was observed. `high` may be NaN. */
    struct {
        double low, high;
    } throughput_range;
};

enum response_law {
    LAW_RESIDENCE,           /* R = sum of V_i R_i */
    LAW_GENERAL_RESPONSE,    /* R = N/X - (J'/J) Z */
    LAW_ASYMPTOTIC_RESPONSE, /* R = N/X - Z */
    LAW_SPACE_TIME,          /* R = N Y/M - Z */
    LAW_COUNT,
};

struct law_figures {
    const char *key;     /* For JSON: "residence". */
    const char *title;   /* "general residence law" */
    const char *formula; /* "sum of V R" */
    double response_time;
    double difference; /* (this - measured_response_time) / measured_response_time */
};

/*
 * measured_response_time = the residence law's + outside - overlap + end_effects. Only the balance
 * of outside and overlap can be seen, so one of the two is 0.
 */
struct response_gap {
    double outside;     /* Time at no measured station: locks, sleeps, other machines. */
    double overlap;     /* Time at several stations at once, and background work. */
    double end_effects; /* From jobs that straddle the observation's ends. Either sign. */
};

/* A point on the plots of throughput and response time against users. */
struct operating_point {
    double users, throughput, response_time;
};

struct server;

/* Every double may be undefined. Zeroed memory is ready for system_analyse(). */
struct system_figures {
    struct station_label jobs;          /* "tcp:6379"; empty for a count. */
    const struct figures *jobs_station; /* NULL for a count. */
    enum {
        SYSTEM_MEASURED,
        SYSTEM_AWAITS_WHOLE_RUN, /* One interval of a counted run: nothing is known per job. */
        SYSTEM_STATION_ABSENT,   /* The observation lacks the station that --jobs names. */
    } state;

    /* What following the jobs' threads showed. NULL where the whole machine is charged to them. */
    struct server *server;
    bool whole_machine_was_asked;
    double time_spent[TIME_PARTS]; /* Seconds a job. They sum to response_time, or are undefined. */

    double completions, throughput;
    double response_time;          /* W/C at the jobs' station. Undefined for a count. */
    double measured_response_time; /* From the jobs' own timestamps. */
    /* Open connections and their Z; or the processes present and 0. Undefined for a count. */
    double users, think_time;
    double mean_memory_bytes, space_time, space_time_throughput; /* M, Y and M/Y, for procs. */

    double total_demand; /* At the hardware. A job holds software while it uses that. */
    /* The D of the bounds and the knee: what a job would take of the response time if alone. */
    double demand_in_response;
    double max_throughput; /* The tightest resource's. */
    double knee_users;     /* Undefined without a bottleneck. */
    /* The Z of the bounds and the knee: think_time, or 0 where users are just the jobs present. */
    double cycle_think_time;
    /*
     * Where the system ran, for drawing on the bounds. Its users leave out connections that stayed
     * idle. For a count it rests on the residence law and the threads' sleeps.
     */
    struct operating_point point;

    struct law_figures laws[LAW_COUNT];
    struct response_gap gap;
    /* What the shares divide: the larger of response_time and the residence law's. */
    double accounted_time;
    double outside_share; /* With the hardware's shares it sums to 1. */
    /* Of the response time: by time_spent where that is defined, and otherwise outside_share. */
    double unexplained_share;

    const struct resource *tightest;   /* The lowest limit. NULL when no resource was used. */
    const struct resource *bottleneck; /* The same, but NULL if the time is MOSTLY_UNEXPLAINED. */
    struct resource *resources;        /* Those that were used, the tightest limit first. */
    size_t resource_count;

    /* Stacked disks left out for their members' sake, and the one that added most time. */
    size_t stacked_count;
    const struct figures *slowest_stacked;
    double stacked_time; /* Per job, in that disk and not in its members. */
};

/*
 * Replaces `system` with the view of one observation's stations. `whole_run` says that they span
 * the run, which is all that a count of jobs applies to. Returns 0 or -ENOMEM.
 */
int system_analyse(const struct jobs_spec *jobs, const struct observation *observation,
                   const struct figures *stations, bool whole_run, struct system_figures *system);
/* Whether views for people show a law. The residence law leaves out what only threads show.
 */
bool system_shows_law(const struct system_figures *system, const struct law_figures *law);
/* The asymptotic bounds: the highest throughput and the lowest response time for so many users. */
struct operating_point system_bounds(const struct system_figures *system, double users);
/* Adds the bounds, then the caveats and findings. The last is the one to act on. */
void system_claims(const struct system_figures *system, struct claims *claims);
/* The sentences of those claims, without the bounds. */
void system_findings(const struct system_figures *system, struct notes *notes);
/* The remedy for a kind that has no better one. `visits` is what to call them. */
struct phrase remedy_by_visits(const struct resource *limit, const char *visits, const char *job);
/* What sentences call one job: "request". */
const char *system_job_noun(const struct system_figures *system);
void system_free(struct system_figures *system);
