/* The rate limits that a user states with --limit, and what they make of a station's capacity. */
#pragma once

#include "analysis/queue.h"
#include "core/selection.h"

#define STATED_LIMITS_MAX 32

struct stated_limit {
    struct selector stations;
    struct rate rate;
    bool has_matched, has_applied; /* It has named a station; one that could take it. */
};

/* Zeroed memory has none. */
struct stated_limits {
    size_t count;
    struct stated_limit items[STATED_LIMITS_MAX];
};

/* "sda=3000/s", "disk:nvme*=125MB/s" */
int stated_limits_add(struct stated_limits *limits, const char *text, struct error *error);
/* Writes them into the stations' facts, over any that were recorded. The last given wins. */
void stated_limits_mark(struct stated_limits *limits, struct observation *observation);
/* Fails if one has not yet applied to any station. */
int stated_limits_check(const struct stated_limits *limits, struct error *error);

/* Where the facts state a limit that is tighter than the capacity found, makes it the capacity. */
void stated_limit_apply(const struct station *history, struct figures *figures);
