/*
 * A station's counts by owner, and who waited for whom: raw sums that merge by addition, as the
 * station's own do. docs/owners.md says what they mean to users.
 */
#pragma once

#include "base/hash_index.h"
#include "base/units.h"
#include "core/owner.h"

/*
 * A merge that passes either limit folds the smaller half into OWNER_OTHER. That bounds the memory
 * of an endless run among short-lived cgroups. Lower limits would fold owners that are all active
 * at once, of which the probes can have --max-owners.
 */
#define LEDGER_ACCOUNTS_MAX 8192
#define LEDGER_BLAMES_MAX 131072

/* One owner at one station. All but the owner may be 0, for one that is only blamed. */
struct account {
    struct owner *owner;
    uint64_t completions; /* Every departure, served or not, as for the station. */
    uint128_t job_ns;     /* Its part of W, the time of all jobs together. */
    /*
     * Its part of that in service: on a CPU, running. With STATION_TURNS_INFERRED, the busy time
     * that led up to each of its completions, from the station's completion before.
     */
    uint128_t held_ns;
    uint128_t bytes;
};

/*
 * For how long the victim's jobs waited while the culprit held the server, summed over the jobs. A
 * source may count a wait only when it ends, and may sample, so a victim's blames give the shares
 * of its waiting and its account gives the amount.
 */
struct blame {
    uint32_t victim, culprit; /* Positions among the accounts. */
    double ns;
};

/* Zeroed memory is an empty ledger. Both arrays are in the order of first mention. */
struct ledger {
    struct account *accounts;
    struct blame *blames;
    uint32_t account_count, account_room, blame_count, blame_room;
    struct hash_index accounts_by_owner, blames_by_pair;
};

/* The position of the owner's account, opened if need be, or -ENOMEM. Takes its own reference. */
int ledger_account(struct ledger *ledger, struct owner *owner);
/* The same for OWNER_OTHER, OWNER_QUOTA or OWNER_IDLE. */
int ledger_stand_in(struct ledger *ledger, const char *stand_in);
/* Adds the counts of `from`, whoever its owner is. */
void account_add(struct account *into, const struct account *from);

bool ledger_has_blame(const struct ledger *ledger, uint32_t victim, uint32_t culprit);

/* These return 0 or -ENOMEM. */
int ledger_blame(struct ledger *ledger, uint32_t victim, uint32_t culprit, double ns);
int ledger_merge(struct ledger *into, const struct ledger *from);
/*
 * Keeps the `accounts` owners with the most job time and the `blames` longest blames. The others'
 * counts go to OWNER_OTHER, so no sum changes. Stand-ins, and blame on OWNER_OTHER, come on top.
 */
int ledger_fold(struct ledger *ledger, uint32_t accounts, uint32_t blames);

/* Keeps the memory. */
void ledger_clear(struct ledger *ledger);
void ledger_free(struct ledger *ledger);
