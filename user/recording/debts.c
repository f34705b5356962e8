/* Keys are hashes. Two that collide share a debt, which costs precision only over a range. */
#include "recording/debts.h"

#include <errno.h>
#include <stdlib.h>

/*
 * With this many, all are written off, those of owners long gone among them. That bounds them to
 * about 10 MiB. Fewer would not hold the debts of 50 owners who all meet on each of 16 disks.
 */
#define DEBTS_MAX 250000

static int append(struct debt_list *list, struct debt debt)
{
    if (list->count == list->room) {
        size_t room = list->room + list->room / 2 + 64;
        struct debt *at = reallocarray(list->at, room, sizeof(*at));

        if (!at)
            return -ENOMEM;
        list->at = at;
        list->room = room;
    }
    list->at[list->count++] = debt;
    return 0;
}

static struct debt *find(const struct debts *debts, uint64_t key)
{
    struct hash_search search = hash_search(&debts->index, key);
    uint32_t position;

    while (hash_next(&search, &position))
        if (debts->owed.at[position].key == key)
            return &debts->owed.at[position];
    return NULL;
}

double debts_owed(const struct debts *debts, uint64_t key)
{
    const struct debt *debt = find(debts, key);

    return debt ? debt->ns : 0;
}

int debts_propose(struct debts *debts, uint64_t key, double ns)
{
    return debts->proposed.count < DEBTS_MAX ? append(&debts->proposed, (struct debt){key, ns}) : 0;
}

static int incur(struct debts *debts, struct debt debt)
{
    struct debt *known = find(debts, debt.key);

    if (known) {
        known->ns += debt.ns;
        return 0;
    }
    if (debts->owed.count == DEBTS_MAX) {
        debts->owed.count = 0;
        hash_index_clear(&debts->index);
    }
    if (append(&debts->owed, debt))
        return -ENOMEM;
    return hash_index_add(&debts->index, debt.key, debts->owed.count - 1);
}

int debts_accept(struct debts *debts)
{
    int result = 0;

    for (size_t i = 0; !result && i < debts->proposed.count; i++)
        result = incur(debts, debts->proposed.at[i]);
    debts_reject(debts);
    return result;
}

void debts_reject(struct debts *debts)
{
    debts->proposed.count = 0;
}

void debts_free(struct debts *debts)
{
    free(debts->owed.at);
    free(debts->proposed.at);
    hash_index_free(&debts->index);
    *debts = (struct debts){0};
}
