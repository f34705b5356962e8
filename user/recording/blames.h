/* From a ledger's blames to the numbers of a sheet. */
#pragma once

#include "recording/debts.h"
#include "recording/sheet.h"

/* A station's ledger in the order of a sheet. */
struct sorted_ledger {
    uint64_t station; /* A hash of its name. */
    struct account *accounts;
    struct blame *blames; /* By victim, then by culprit. Each is positive. */
    size_t account_count, blame_count;
};

/*
 * A spread is stored only for a victim whom at least one in this many of the accounts delayed. So
 * a reader makes at most one more than this many times the blames that there were.
 */
#define SPREAD_GROWTH_MAX 4

/*
 * Into a sheet that has its accounts. Proposes as debts what that gets wrong. Returns 0 or -ENOMEM.
 */
int blames_to_sheet(struct sheet *sheet, const struct sorted_ledger *ledger, bool may_spread,
                    struct debts *debts);
