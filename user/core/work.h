/*
 * The jobs' own work, as following their threads shows it: raw sums that merge by addition.
 * bpf/follow/sums.h says what each sum of an entry is.
 */
#pragma once

#include <stddef.h>

#include "base/units.h"
#include "bpf/follow/sums.h"

#define WORK_SUMS 64
#define WORK_NAME_SIZE 120
/* Entries past this many share one of their type and variant, which bounds an endless run. */
#define WORK_ENTRIES_MAX 256
#define WORK_OTHER "other"

/* Recordings store these numbers. */
enum work_type {
    WORK_SERVER,  /* Named after the jobs' station, or for COMMAND not at all. */
    WORK_THREADS, /* A group of like threads. The variant is their tier and role. */
    WORK_LOCK,    /* One, with no name: lock waits by the number of requests open. */
    WORK_DISK,    /* By the kernel's name. */
    WORK_LINK,
    WORK_QUOTA, /* By cgroup. The variant is the tier that is in it. */
    WORK_LIMIT, /* Likewise. */
    WORK_TYPES,
};

#define WORK_VARIANTS (TIERS << ROLE_BITS)

struct work_entry {
    enum work_type type;
    uint32_t variant;
    char name[WORK_NAME_SIZE]; /* Printable UTF-8. */
    uint128_t sums[WORK_SUMS];
};

/* Zeroed memory is empty, as where no threads were followed. */
struct work {
    struct work_entry *entries;
    size_t count, room;
};

/* Finds the entry or adds it empty, which may move the others. NULL without memory. */
struct work_entry *work_entry(struct work *work, enum work_type type, uint32_t variant,
                              const char *name);
/* The first of that type with that name, or NULL. */
const struct work_entry *work_find(const struct work *work, enum work_type type, const char *name);
/* Returns 0 or -ENOMEM. */
int work_merge(struct work *into, const struct work *from);
void work_free(struct work *work);

static inline double work_count(const struct work_entry *entry, size_t sum)
{
    return entry ? (double)entry->sums[sum] : 0;
}

static inline double work_seconds(const struct work_entry *entry, size_t sum)
{
    return work_count(entry, sum) / NS_PER_SECOND;
}
