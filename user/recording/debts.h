/*
 * What a recorder has stored too little or too much of each blame. Later intervals make up for it,
 * so that rounding does not add up over a range. No reader needs it.
 */
#pragma once

#include <stddef.h>

#include "base/hash_index.h"

struct debt {
    uint64_t key;
    double ns; /* The truth less what was stored. */
};

struct debt_list {
    struct debt *at;
    size_t count, room;
};

/* Zeroed memory has no debts. */
struct debts {
    struct debt_list owed;
    struct hash_index index;
    struct debt_list proposed; /* By an encoding that may yet be thrown away. */
};

double debts_owed(const struct debts *debts, uint64_t key);
/* These return 0 or -ENOMEM. */
int debts_propose(struct debts *debts, uint64_t key, double ns);
/* Adds what was proposed to what is owed. */
int debts_accept(struct debts *debts);
void debts_reject(struct debts *debts);
void debts_free(struct debts *debts);
