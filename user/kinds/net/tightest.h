/* Which of a queue's shapers its traffic comes closest to filling. */
#pragma once

#include "kinds/net/shapers.h"

/* What passed a queue in one drain. */
struct passage {
    double bytes, packets;
    double jobs;         /* A large packet is one, whatever its segments. */
    double busy_seconds; /* The time with a packet waiting. */
};

/* A rate, and what the traffic took of it. Zeroed memory is no limit. */
struct rate_limit {
    const struct shaper *shaper; /* NULL for the link's own rate. */
    const char *name;            /* What tc calls the setting: "ceil". */
    uint64_t rate;               /* In bytes a second, for each of `flows`. */
    uint32_t flows;
    double seconds; /* That the traffic takes at this rate. */
};

/*
 * The limit that would be reached first if all the traffic below `root` grew in proportion. The
 * tree must have been weighed.
 */
struct rate_limit tightest_shaper(const struct shaper *root, struct passage passage);
/* The share of that traffic which passed any shaper with a rate. */
double shaped_share(const struct shaper *root);
