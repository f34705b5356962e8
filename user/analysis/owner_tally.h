/*
 * The job time of the largest owners over a stretch of time. Owners are known only by the hash of
 * their name, so a tally is small and keeps no name of a long gone owner alive.
 */
#pragma once

#include "analysis/ownership.h"

struct owner_time {
    uint64_t name_hash;
    double job_seconds;
};

/* Zeroed memory is an empty tally. */
struct owner_tally {
    struct owner_time *times; /* In no order, and until it is trimmed an owner may have several. */
    uint32_t count;
};

/* These return 0 or -ENOMEM. However much is added, the tally stays bounded. */
int tally_add(struct owner_tally *tally, const struct ownership *ownership);
/* Leaves `from` empty. */
int tally_move(struct owner_tally *into, struct owner_tally *from);

/* Forgets all but the `kept` largest owners. */
void tally_trim(struct owner_tally *tally, uint32_t kept);
/* 0 for an owner that was absent or is forgotten. */
double tally_job_seconds(const struct owner_tally *tally, const char *name);
void tally_free(struct owner_tally *tally);
