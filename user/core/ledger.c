/* Opens accounts and blames as they are first mentioned, and keeps their number bounded. */
#include "core/ledger.h"

#include <stdlib.h>

/* The array, with room for one more than `count`, or NULL. It is left as it was on failure. */
static void *with_room(void *items, uint32_t count, uint32_t *room, size_t item_size)
{
    uint32_t larger = *room + *room / 2 + 8;

    if (count < *room)
        return items;
    items = larger < INT32_MAX ? reallocarray(items, larger, item_size) : NULL;
    if (items)
        *room = larger;
    return items;
}

static int open_account(struct ledger *ledger, struct owner *owner)
{
    struct account *accounts = with_room(ledger->accounts, ledger->account_count,
                                         &ledger->account_room, sizeof(*accounts));

    if (!accounts)
        return -ENOMEM;
    ledger->accounts = accounts;
    if (hash_index_add(&ledger->accounts_by_owner, owner->hash, ledger->account_count))
        return -ENOMEM;
    accounts[ledger->account_count] = (struct account){.owner = owner_hold(owner)};
    return (int)ledger->account_count++;
}

int ledger_account(struct ledger *ledger, struct owner *owner)
{
    struct hash_search search = hash_search(&ledger->accounts_by_owner, owner->hash);
    uint32_t position;

    while (hash_next(&search, &position)) {
        struct owner *known = ledger->accounts[position].owner;

        if (!owner_equals(known, owner))
            continue;
        /* A container's name can turn up after its first work. */
        if (known != owner && *owner->label) {
            ledger->accounts[position].owner = owner_hold(owner);
            owner_release(known);
        }
        return (int)position;
    }
    return open_account(ledger, owner);
}

int ledger_stand_in(struct ledger *ledger, const char *stand_in)
{
    struct owner *owner = owner_new("", stand_in, "");
    int position = owner ? ledger_account(ledger, owner) : -ENOMEM;

    owner_release(owner);
    return position;
}

void account_add(struct account *into, const struct account *from)
{
    into->completions += from->completions;
    into->job_ns += from->job_ns;
    into->held_ns += from->held_ns;
    into->bytes += from->bytes;
}

static uint64_t pair_of(uint32_t victim, uint32_t culprit)
{
    return (uint64_t)victim * INT32_MAX + culprit;
}

static struct blame *find_blame(const struct ledger *ledger, uint32_t victim, uint32_t culprit)
{
    struct hash_search search = hash_search(&ledger->blames_by_pair, pair_of(victim, culprit));
    uint32_t at;

    while (hash_next(&search, &at))
        if (ledger->blames[at].victim == victim && ledger->blames[at].culprit == culprit)
            return &ledger->blames[at];
    return NULL;
}

bool ledger_has_blame(const struct ledger *ledger, uint32_t victim, uint32_t culprit)
{
    return find_blame(ledger, victim, culprit) != NULL;
}

int ledger_blame(struct ledger *ledger, uint32_t victim, uint32_t culprit, double ns)
{
    struct blame *known = find_blame(ledger, victim, culprit), *blames = ledger->blames;

    if (known) {
        known->ns += ns;
        return 0;
    }
    blames = with_room(blames, ledger->blame_count, &ledger->blame_room, sizeof(*blames));
    if (!blames)
        return -ENOMEM;
    ledger->blames = blames;
    if (hash_index_add(&ledger->blames_by_pair, pair_of(victim, culprit), ledger->blame_count))
        return -ENOMEM;
    blames[ledger->blame_count++] = (struct blame){victim, culprit, ns};
    return 0;
}

/* What is too small to keep its name. Zeroed memory keeps everything. */
struct floor {
    double job_ns, blame_ns;
    bool folds_accounts, folds_blames;
};

static bool is_folded(const struct account *account, struct floor floor)
{
    return floor.folds_accounts && (double)account->job_ns <= floor.job_ns &&
           !owner_stands_for(account->owner, OWNER_QUOTA) &&
           !owner_stands_for(account->owner, OWNER_IDLE);
}

/* `places` gets where each account of `from` went. `other` is needed only with a floor. */
static int add_above(struct ledger *into, const struct ledger *from, struct floor floor, int other,
                     int *places)
{
    for (uint32_t i = 0; i < from->account_count; i++) {
        const struct account *account = &from->accounts[i];

        places[i] = is_folded(account, floor) ? other : ledger_account(into, account->owner);
        if (places[i] < 0)
            return -ENOMEM;
        account_add(&into->accounts[places[i]], account);
    }
    for (uint32_t i = 0; i < from->blame_count; i++) {
        const struct blame *blame = &from->blames[i];
        bool is_small = floor.folds_blames && blame->ns <= floor.blame_ns;

        if (ledger_blame(into, places[blame->victim], is_small ? other : places[blame->culprit],
                         blame->ns))
            return -ENOMEM;
    }
    return 0;
}

static int add_ledger(struct ledger *into, const struct ledger *from, struct floor floor)
{
    bool folds = floor.folds_accounts || floor.folds_blames;
    int other = folds ? ledger_stand_in(into, OWNER_OTHER) : 0;
    int *places = calloc(from->account_count + 1, sizeof(*places));
    int result = places && other >= 0 ? add_above(into, from, floor, other, places) : -ENOMEM;

    free(places);
    return result;
}

static int compare_largest_first(const void *left, const void *right)
{
    double first = *(const double *)left, second = *(const double *)right;

    return (first < second) - (first > second);
}

/* Sorts the sizes, and gives the largest that is not among the first `kept`. */
static double first_left_out(double *sizes, uint32_t count, uint32_t kept)
{
    qsort(sizes, count, sizeof(*sizes), compare_largest_first);
    return kept < count ? sizes[kept] : 0;
}

static int find_floor(struct floor *floor, const struct ledger *ledger, uint32_t accounts,
                      uint32_t blames)
{
    double *sizes = calloc((size_t)ledger->account_count + ledger->blame_count, sizeof(*sizes));

    if (!sizes)
        return -ENOMEM;
    for (uint32_t i = 0; i < ledger->account_count; i++)
        sizes[i] = (double)ledger->accounts[i].job_ns;
    floor->job_ns = first_left_out(sizes, ledger->account_count, accounts);
    for (uint32_t i = 0; i < ledger->blame_count; i++)
        sizes[i] = ledger->blames[i].ns;
    floor->blame_ns = first_left_out(sizes, ledger->blame_count, blames);
    free(sizes);
    return 0;
}

int ledger_fold(struct ledger *ledger, uint32_t accounts, uint32_t blames)
{
    struct floor floor = {.folds_accounts = ledger->account_count > accounts,
                          .folds_blames = ledger->blame_count > blames};
    struct ledger folded = {0};

    if (!floor.folds_accounts && !floor.folds_blames)
        return 0;
    if (find_floor(&floor, ledger, accounts, blames) || add_ledger(&folded, ledger, floor)) {
        ledger_free(&folded);
        return -ENOMEM;
    }
    ledger_free(ledger);
    *ledger = folded;
    return 0;
}

int ledger_merge(struct ledger *into, const struct ledger *from)
{
    if (!from->account_count)
        return 0;
    if (add_ledger(into, from, (struct floor){0}))
        return -ENOMEM;
    return ledger_fold(
        into, into->account_count > LEDGER_ACCOUNTS_MAX ? LEDGER_ACCOUNTS_MAX / 2 : UINT32_MAX,
        into->blame_count > LEDGER_BLAMES_MAX ? LEDGER_BLAMES_MAX / 2 : UINT32_MAX);
}

void ledger_clear(struct ledger *ledger)
{
    while (ledger->account_count)
        owner_release(ledger->accounts[--ledger->account_count].owner);
    ledger->blame_count = 0;
    hash_index_clear(&ledger->accounts_by_owner);
    hash_index_clear(&ledger->blames_by_pair);
}

void ledger_free(struct ledger *ledger)
{
    ledger_clear(ledger);
    free(ledger->accounts);
    free(ledger->blames);
    hash_index_free(&ledger->accounts_by_owner);
    hash_index_free(&ledger->blames_by_pair);
    *ledger = (struct ledger){0};
}
