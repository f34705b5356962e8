/*
 * Counters for an endless run of names, of which only so many may have series at a time.
 *
 * An entry counts only while it is named. At other times its amounts go to a fallback, such as its
 * station's `other`. Nothing ever moves between counters, so each only grows, and only by what
 * happened in the interval. For each interval: lineup_advance(), offers, then lineup_settle().
 */
#pragma once

#include "base/hash_index.h"
#include "core/kind.h"
#include "core/owner.h"

#define LINEUP_COUNTERS 12

/* An entry has its own copy of the texts. */
struct lineup_key {
    const struct kind *kind;
    const char *station, *owner, *culprit;
};

struct lineup_entry {
    struct lineup_key key;
    bool is_named;
    bool is_permanent; /* Always named, and outside the limit. */
    double counters[LINEUP_COUNTERS];
    char label[OWNER_LABEL_SIZE]; /* These two are the caller's. */
    bool is_waiting_at_most;

    /* The rest is the lineup's own. Times are on its clock. */
    uint64_t hash;
    double score; /* The weight of its offers, fading with their age. */
    double first_offered, last_offered, named_at, unnamed_at;
    bool was_named, is_leaving;
    double offered[LINEUP_COUNTERS];
    struct lineup_entry *fallback; /* Set from an offer until it is settled. */
};

/* Zero it, and set the limit. */
struct lineup {
    size_t named_max;
    size_t named_count;
    size_t folded_count; /* The offers of this interval that went to their fallback. */
    struct lineup_entry **entries;
    size_t count, room, candidate_count;
    struct hash_index index;
    double now; /* Seconds observed. */
};

/* Starts an interval, and frees the entries that are long idle or `is_leaving`. */
int lineup_advance(struct lineup *lineup, double seconds);
/* Offers for one key add up. `fallback` is named, in any lineup. */
int lineup_offer(struct lineup *lineup, const struct lineup_key *key, double weight,
                 const double amounts[LINEUP_COUNTERS], struct lineup_entry *fallback);
/* Chooses who is named, and counts the offers. These three return 0 or -ENOMEM. */
int lineup_settle(struct lineup *lineup);

/* NULL unless the entry is named. */
struct lineup_entry *lineup_named(const struct lineup *lineup, const struct lineup_key *key);
/* Made if need be. NULL without memory. */
struct lineup_entry *lineup_permanent(struct lineup *lineup, const struct lineup_key *key);
void lineup_entry_add(struct lineup_entry *entry, const double amounts[LINEUP_COUNTERS]);
void lineup_free(struct lineup *lineup);
