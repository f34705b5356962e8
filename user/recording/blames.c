/* Gathers each victim's culprits and debts, and stores the shorter of a list and a spread. */
#include "recording/blames.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "recording/accounts.h"
#include "recording/shares.h"

/* With fewer culprits than this a list is short enough, and it names nobody who is not to blame. */
#define SPREAD_CULPRITS_MIN 8

struct packing {
    struct sheet *sheet;
    const struct sorted_ledger *ledger;
    struct debts *debts;
    bool may_spread;
    struct account *as_read;  /* The accounts with their rounded times. */
    struct culprit *accounts; /* Each account as a culprit who is not to blame. */
    struct victim victim;
};

/* One victim's blames. */
struct row {
    const struct blame *blames;
    size_t count;
    double ns;
    int magnitude; /* The power of 4 that `ns` reaches. */
    enum spread spread;
};

struct member {
    const char *name;
    uint32_t account;
};

static int compare_members(const void *left, const void *right)
{
    return strcmp(((const struct member *)left)->name, ((const struct member *)right)->name);
}

/* Accounts that users see under one name share a place among the sums. */
static void group_accounts(struct packing *packing, struct member *members, size_t sum)
{
    size_t count = packing->ledger->account_count, first = 0;

    for (size_t i = 0; i < count; i++) {
        const struct owner *owner = packing->ledger->accounts[i].owner;

        members[i] = (struct member){
            sum == SUM_OF_CGROUP && *owner->cgroup ? owner->cgroup : owner->program, i};
    }
    qsort(members, count, sizeof(*members), compare_members);
    for (size_t i = 0; i < count; i++) {
        if (compare_members(&members[first], &members[i]))
            first = i;
        packing->accounts[members[i].account].sums[sum] = sum * count + first;
    }
}

static int describe_accounts(struct packing *packing)
{
    struct member *members = calloc(packing->ledger->account_count, sizeof(*members));

    if (!members)
        return -ENOMEM;
    accounts_from_sheet(packing->as_read, packing->sheet);
    for (uint32_t i = 0; i < packing->ledger->account_count; i++)
        packing->accounts[i] = (struct culprit){
            .account = i, .sums[SUM_OF_OWNER] = i, .weight = (double)packing->as_read[i].held_ns};
    group_accounts(packing, members, SUM_OF_CGROUP);
    group_accounts(packing, members, SUM_OF_PROGRAM);
    free(members);
    return 0;
}

static uint64_t mix(uint64_t hash, uint64_t more)
{
    hash = (hash ^ more) * 0x9e3779b97f4a7c15ULL;
    return hash ^ hash >> 32;
}

/*
 * A debt is repaid only in intervals in which the victim waits about as long. Otherwise what one
 * bad second left over would colour the quiet hour after it.
 */
static uint64_t debt_key(const struct packing *packing, const struct row *row, uint32_t culprit)
{
    const struct account *accounts = packing->ledger->accounts;
    uint64_t key = mix(packing->ledger->station, row->magnitude);

    return mix(mix(key, accounts[row->blames->victim].owner->hash), accounts[culprit].owner->hash);
}

static struct row row_at(const struct packing *packing, size_t first)
{
    const struct sorted_ledger *ledger = packing->ledger;
    struct row row = {.blames = &ledger->blames[first], .spread = SPREAD_OVER_OTHERS};

    for (size_t i = first;
         i < ledger->blame_count && ledger->blames[i].victim == row.blames->victim; i++) {
        row.count++;
        row.ns += ledger->blames[i].ns;
        if (ledger->blames[i].culprit == row.blames->victim)
            row.spread = SPREAD_OVER_ALL;
    }
    row.magnitude = ilogb(fmax(row.ns, 1)) / 2;
    if (!packing->may_spread || row.count < SPREAD_CULPRITS_MIN ||
        row.count * SPREAD_GROWTH_MAX < ledger->account_count)
        row.spread = SPREAD_NONE;
    return row;
}

static void gather_culprits(struct packing *packing, const struct row *row)
{
    struct victim *victim = &packing->victim;

    victim->count = row->spread ? packing->ledger->account_count : row->count;
    victim->usual = ldexp(2, 2 * row->magnitude) / row->ns;
    for (size_t i = 0; i < victim->count; i++) {
        uint32_t account = row->spread ? i : row->blames[i].culprit;

        victim->culprits[i] = packing->accounts[account];
        victim->culprits[i].debt =
            debts_owed(packing->debts, debt_key(packing, row, account)) / row->ns;
    }
    for (size_t i = 0; i < row->count; i++)
        victim->culprits[row->spread ? row->blames[i].culprit : i].truth =
            row->blames[i].ns / row->ns;
    if (row->spread == SPREAD_OVER_OTHERS)
        victim->culprits[row->blames->victim].weight = 0;
}

/* Leaves the victim's culprits as they are to be stored. */
static enum spread choose_shares(struct victim *victim, enum spread spread)
{
    size_t in_list = shares_list(victim);

    if (!spread || shares_spread(victim) < in_list)
        return spread;
    shares_list(victim);
    return SPREAD_NONE;
}

static int add_row(struct packing *packing, const struct row *row)
{
    struct series *series = packing->sheet->series;
    size_t listed = 0, next = 0;
    enum spread spread;

    gather_culprits(packing, row);
    spread = choose_shares(&packing->victim, row->spread);
    for (size_t i = 0; i < packing->victim.count; i++) {
        const struct culprit *culprit = &packing->victim.culprits[i];

        if (culprit->error != 0 &&
            debts_propose(packing->debts, debt_key(packing, row, culprit->account),
                          culprit->error * row->ns))
            return -ENOMEM;
        if (!culprit->is_listed)
            continue;
        if (series_add(&series[SHEET_CULPRITS], culprit->account - next) ||
            series_add(&series[SHEET_SHARES], culprit->steps))
            return -ENOMEM;
        next = culprit->account + 1;
        listed++;
    }
    series[SHEET_BLAMED].at[row->blames->victim] =
        rank_of((uint128_t)fmin(ceil(row->ns), 0x1p127), packing->sheet->precision.time_bits);
    if (series_add(&series[SHEET_SPREADS], spread))
        return -ENOMEM;
    return series_add(&series[SHEET_LISTED], listed);
}

static int add_rows(struct packing *packing)
{
    int result = describe_accounts(packing);

    for (size_t first = 0; !result && first < packing->ledger->blame_count;) {
        struct row row = row_at(packing, first);

        result = add_row(packing, &row);
        first += row.count;
    }
    return result;
}

int blames_to_sheet(struct sheet *sheet, const struct sorted_ledger *ledger, bool may_spread,
                    struct debts *debts)
{
    struct packing packing = {.sheet = sheet,
                              .ledger = ledger,
                              .debts = debts,
                              .may_spread = may_spread,
                              .victim.share_bits = sheet->precision.share_bits};
    size_t count = ledger->account_count;
    int result = -ENOMEM;

    if (!ledger->blame_count)
        return 0;
    packing.as_read = calloc(count, sizeof(*packing.as_read));
    packing.accounts = calloc(count, sizeof(*packing.accounts));
    packing.victim.culprits = calloc(count, sizeof(*packing.victim.culprits));
    packing.victim.sums = calloc(SUM_COUNT * count, sizeof(*packing.victim.sums));
    if (packing.as_read && packing.accounts && packing.victim.culprits && packing.victim.sums)
        result = add_rows(&packing);
    free(packing.as_read);
    free(packing.accounts);
    free(packing.victim.culprits);
    free(packing.victim.sums);
    return result;
}
