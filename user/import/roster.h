/* The owners that a file names, numbered so that a job can carry its own in a few bits. */
#pragma once

#include "core/owner.h"

#define ROSTER_BITS 13
/* Fewer than a ledger holds, so that none is folded away later. Further names are OWNER_OTHER. */
#define ROSTER_MAX 8000
/* The number of OWNER_OTHER. */
#define ROSTER_OTHER 0

/* Zeroed memory is an empty roster. */
struct roster {
    struct owner **owners; /* Number 1 is the first. */
    uint32_t count;
    struct json_t *numbers; /* A JSON object, used as a hash table from names to numbers. */
    bool has_overflowed;
};

/* The number of the owner that every grouping calls `name`, or -ENOMEM. */
int roster_number(struct roster *roster, const char *name);
/* NULL for ROSTER_OTHER. */
struct owner *roster_owner(const struct roster *roster, uint32_t number);
void roster_free(struct roster *roster);
