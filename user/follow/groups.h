/* Sums threads by group: those of one tier that have the same name and the same role. */
#pragma once

#include "core/work.h"
#include "follow/headcount.h"

#define PLACES_MAX 256

/* Where threads of a group have been seen asleep. */
struct place {
    uint64_t family;
    uint32_t place;
    uint8_t role;
    bool is_founder; /* A master may sleep just as its workers do, but started them. */
    char name[THREAD_NAME_SIZE];
};

/* Zeroed memory is ready. */
struct groups {
    bool jobs_are_processes;
    uint64_t most_working_ns;        /* Of any one thread, where they are. */
    struct place places[PLACES_MAX]; /* The oldest give way. */
    size_t places_noted;
};

/* Adds an entry for each group, over `ns` of time. Returns 0 or -ENOMEM. */
int groups_add(struct groups *groups, struct headcount *headcount, uint64_t ns, struct work *work);
