/*
 * Keeps a station's ledger from its jobs' events, given in order of time, as a tracker keeps its
 * levels. A job waits from its arrival until its service starts.
 * Each moment of waiting is blamed in equal parts on the jobs then in service, or on OWNER_IDLE.
 *
 * With `infers_turns`, nobody says who is served. The busy time up to each departure is then that
 * job's turn, and every other job present meanwhile waited for it.
 *
 * Functions return 0, -ENOMEM, or -EINVAL for a time that runs backwards or a job that is not
 * there.
 */
#pragma once

#include "core/ledger.h"

/*
 * How many owners are followed while they wait, and how many while they are served. Past that,
 * accounts stay exact and the blame goes to OWNER_OTHER. An event costs a step for each of them.
 */
#define BOOKKEEPER_SEATS 256
/* Leaves room for every account to blame OWNER_OTHER, so that a merge has nothing to fold. */
#define BOOKKEEPER_BLAMES_MAX (LEDGER_BLAMES_MAX - LEDGER_ACCOUNTS_MAX)

/* The owners that are followed, as positions among the accounts. */
struct seats {
    uint32_t taken[BOOKKEEPER_SEATS];
    uint32_t count;
};

struct bookkeeper {
    bool infers_turns;
    uint32_t blames_max; /* Further pairs blame OWNER_OTHER. The caller may lower it. */

    struct ledger ledger;   /* The open observation. */
    struct tenant *tenants; /* What each account's owner has at the station now. */
    uint32_t tenant_room;
    struct seats waiting, serving;
    uint64_t present, served; /* Jobs. */
    int64_t now_ns, turn_start_ns;
    uint128_t share_clock;
};

/* Needs bookkeeper_free() even if it fails. */
int bookkeeper_start(struct bookkeeper *keeper, int64_t now_ns, bool infers_turns);
void bookkeeper_free(struct bookkeeper *keeper);

/* The caller bounds the number of owners. NULL is OWNER_OTHER. */
int bookkeeper_arrive(struct bookkeeper *keeper, int64_t now_ns, struct owner *owner);
/* One of the owner's waiting jobs enters service. */
int bookkeeper_serve(struct bookkeeper *keeper, int64_t now_ns, struct owner *owner);

struct leaving_job {
    struct owner *owner;
    int64_t arrival_ns;
    uint64_t bytes;
};

/* It leaves from service, unless turns are inferred. */
int bookkeeper_depart(struct bookkeeper *keeper, int64_t now_ns, const struct leaving_job *job);
/*
 * With `infers_turns`, gives the turn so far to a job that stays. Before a cut, a caller who knows
 * which job will leave first can so keep the turn from counting only in a later observation.
 */
int bookkeeper_end_turn(struct bookkeeper *keeper, int64_t now_ns, const struct leaving_job *job);

/* Ends the open observation, merges it into `into` unless that is NULL, and opens the next. */
int bookkeeper_cut(struct bookkeeper *keeper, int64_t now_ns, struct ledger *into);
