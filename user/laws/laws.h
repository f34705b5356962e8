/* The calculator: from any known quantities, all that the operational laws make of them. */
#pragma once

#include <stdint.h>

#include "laws/quantity.h"

#define LAWS_GIVEN_MAX 256
#define LAWS_RESOURCES_MAX 64
#define LAWS_CONFLICTS_MAX 32
#define LAWS_VALUES_MAX ((LAWS_RESOURCES_MAX + 1) * QUANTITY_COUNT)

/* A set of the given figures, by their places in calculation.known. */
struct sources {
    uint64_t bits[LAWS_GIVEN_MAX / 64];
};

struct formula {
    char text[256];
};

struct value {
    char name[RESOURCE_NAME_SIZE + 8]; /* "U.disk" */
    enum quantity quantity;
    bool is_known;
    double number;
    struct sources sources; /* The given figures that it rests on. */
    const char *law;        /* NULL for one that was given. */
    struct formula formula; /* "U.disk / S.disk" */
};

/* Given figures that cannot all be true. */
struct conflict {
    const char *law;
    struct sources figures;
    char reason[480];
};

/* Zeroed memory knows nothing yet. It is too large for a stack. */
struct calculation {
    /* By scope, then by quantity. The first scope is the system, and the rest are resources. */
    struct value values[LAWS_RESOURCES_MAX + 1][QUANTITY_COUNT];
    char resources[LAWS_RESOURCES_MAX + 1][RESOURCE_NAME_SIZE];
    size_t resource_count;

    /* The given figures, then the derived ones in the order of their steps. */
    const struct value *known[LAWS_VALUES_MAX];
    size_t given_count, known_count;
    struct conflict conflicts[LAWS_CONFLICTS_MAX];
    size_t conflict_count;
    size_t check_count;   /* Laws that had all their terms known, and so could be checked. */
    struct notes missing; /* When nothing followed or could be checked: what would help. */
};

/* Takes one word such as "U.disk=35%". */
int laws_give(struct calculation *calculation, const char *word, struct error *error);
/* Once, after the last laws_give(). Figures agree if they differ by at most that share. */
void laws_solve(struct calculation *calculation, double tolerance);

static inline bool sources_have(const struct sources *sources, size_t given)
{
    return sources->bits[given / 64] >> given % 64 & 1;
}
