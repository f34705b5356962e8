/*
 * What was observed of one station during one stretch of time: raw sums, nothing derived.
 *
 * Two things hold for every station, and whatever changes one keeps them: the times of all levels
 * and of `beyond` sum to the time observed, and arrivals less completions equal n_end - n_start.
 * That is why neighbouring observations merge by addition, and why the laws hold exactly.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/units.h"
#include "bpf/common/maps.h"
#include "core/kind.h"
#include "core/ledger.h"
#include "core/pace.h"

/* Recordings store these by the names in core/kind.c, and a kind's own by its descriptor's. */
enum station_flag {
    STATION_APPROXIMATE = 1 << 0,    /* Times were corrected after lost events. */
    STATION_NO_QUEUE = 1 << 1,       /* Jobs pass in no time: only the counts mean anything. */
    STATION_NO_LEVELS = 1 << 2,      /* n was not followed: counts, W and latencies stand. */
    STATION_NO_WAIT = 1 << 3,        /* The source cannot tell when service starts. */
    STATION_OWNED = 1 << 4,          /* Its jobs were counted by owner, in `ledger`. */
    STATION_TURNS_INFERRED = 1 << 5, /* Who held the server is told from completions alone. */
    STATION_FIRST_FLAG_OF_KIND = 1 << 16,
};

#define STATION_NAME_SIZE 128
/* Sources outside the kernel count queue lengths one by one below this. */
#define STATION_LEVELS_MAX 65536

/* What happened while n jobs were present, for one n. */
struct level {
    uint64_t arrivals;      /* A(n): they found n present. */
    uint64_t completions;   /* C(n): they left with n present, themselves included. */
    uint64_t time_ns;       /* T(n): the time with n present. */
    uint64_t timed;         /* Jobs that left in this observation, timed, and had arrived at n. */
    uint128_t residence_ns; /* Their stays, summed. */
};

/* Settings rather than measurements. Zero or empty where unknown; a merge keeps the latest. */
struct station_facts {
    uint64_t depth;                /* The most jobs it admits. */
    uint64_t device_depth;         /* The most it hands to the device at once. */
    uint64_t queues;               /* Hardware queues, among which both depths are split evenly. */
    uint64_t link_bits_per_second; /* The rate of the link or its shaper. */
    uint64_t stated_jobs_per_second, stated_bytes_per_second; /* From --limit. */
    /* The cgroup or the shaper's class that holds most jobs back, and its limit as users write it.
     */
    char holder[256], holder_limit[64];
    char alias[32];      /* The kernel's name where users know another: "dm-3". */
    char discipline[32]; /* The I/O scheduler or the qdisc. */
    char model[48];
    char members[256]; /* The stations of its kind that it is stacked on, joined by commas. */
    char netns[128];   /* Its network namespace, if --netns chose that. */
    uint64_t netns_is_abandoned; /* 1 once the process or name that chose it is gone. */
};

/* Zeroed memory is an empty station. */
struct station {
    const struct kind *kind;
    char name[STATION_NAME_SIZE]; /* Printable UTF-8: see station_name(). */
    uint32_t flags;               /* From enum station_flag, and its kind's own. */
    struct station_facts facts;

    uint64_t n_start, n_end, n_max; /* The jobs present at each end, and the most at once. */
    struct level *levels;           /* For n from 0 to level_count - 1. */
    uint32_t level_count, level_room;
    /*
     * Queues of level_count and longer together, with their sums of n, which keep W, the means, e_S
     * and e_A2 exact. With STATION_NO_LEVELS everything is here, and only beyond_job_ns is a true
     * sum.
     */
    struct level beyond;
    uint128_t beyond_job_ns;            /* sum of n T(n) */
    uint128_t beyond_arrival_levels;    /* sum of n A(n) */
    uint128_t beyond_completion_levels; /* sum of n C(n) */

    uint128_t totals[TOTAL_COUNT];
    uint64_t unrecorded; /* A bit for each total that was not counted throughout, as by an older
                            opstat. */
    /* Residences of the timed jobs: NULL or HISTOGRAM_BUCKETS long, and 0 outside the range. */
    uint64_t *histogram;
    uint32_t bucket_first, bucket_end;
    struct ledger ledger;
    uint32_t last_limiter; /* In an analyst's run: the enum limiter of its latest interval. */
    struct pace pace;      /* Empty in a single drain or recorded interval, which is one stretch. */
};

/* The sums over all levels. */
struct station_sums {
    uint64_t arrivals, completions, timed;
    uint64_t time_ns, busy_ns;
    uint128_t job_ns, residence_ns;
    uint128_t arrival_levels, completion_levels;
};

void level_add(struct level *into, const struct level *from);

/* Sets kind and name, made printable, so that no view meets a control character. */
void station_name(struct station *station, const struct kind *kind, const char *name);
/* "disk:sda" */
struct station_label {
    char text[KIND_NAME_SIZE + STATION_NAME_SIZE];
};
struct station_label station_label(const struct station *station);

/* Zeroes the counts and flags; keeps the name, the facts and the memory. */
void station_clear(struct station *station);
void station_free(struct station *station);

/* Level n, which must be below STATION_LEVELS_MAX, made if need be. NULL without memory. */
struct level *station_level(struct station *station, uint32_t n);
/* These return 0 or -ENOMEM. */
int station_add_to_bucket(struct station *station, uint32_t bucket, uint64_t jobs);
/* Adds to level n, or to `beyond` if that is where n belongs. */
int station_add_at(struct station *station, uint64_t n, const struct level *counts);
int station_add_time(struct station *station, uint64_t n, uint64_t ns);
/* One job comes or goes: counts it at n_end, and moves n_end. */
int station_add_arrival(struct station *station);
int station_add_departure(struct station *station);
/* Moves n_end to `n` by arrivals or unserved departures, so that A - C = n_end - n_start holds. */
int station_bridge(struct station *station, uint64_t n);
/* Adds the observation that follows `into`, bridging any step in n, as after a gap. */
int station_merge(struct station *into, const struct station *next);

/*
 * Adds a second part of the same station over the same time, such as its successor under the same
 * name. If the parts cannot have taken turns, n is unknown and the result has STATION_NO_LEVELS.
 */
int station_overlay(struct station *into, const struct station *other);

/* Moves the levels from `first` up into `beyond`. */
void station_fold_levels(struct station *station, uint32_t first);

struct station_sums station_sums(const struct station *station);
/* All of its time as one stretch. */
struct pace_stretch station_stretch(const struct station *station);
/* No job was present, came or was refused, and no total moved. */
bool station_is_idle(const struct station *station);
/* Whether `levels` holds every queue length that occurred. */
bool station_has_all_levels(const struct station *station);
