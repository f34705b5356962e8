/* Whose work fills a station, and who delays whom: its ledger rolled up as --by asks. */
#pragma once

#include "analysis/metrics.h"

/* One cause of an owner's waiting. */
struct delay {
    const char *name, *label; /* Another owner's, its own, or those of a stand-in. */
    double share, seconds;
};

/* Every double may be undefined. */
struct owner_figures {
    const char *name;  /* A cgroup's path, a program's name, or a stand-in. Unique among them. */
    const char *label; /* What users call it: never empty, but not unique. */
    double completions, job_seconds, response_time, throughput, mean_queue;
    double bytes, running_seconds, waiting_seconds;
    /* Largest first, with shares that sum to 1. None if it did not wait. */
    const struct delay *delayed_by;
    size_t delay_count;
    bool lacks_delays; /* It waited, but for REASON_WAITS_GO_ON nobody can be blamed yet. */
};

/* Zeroed memory has no owners. */
struct ownership {
    const struct kind *kind;
    bool is_known; /* False for REASON_NO_OWNERS. */
    /*
     * A disk's servers are not known, so the waiting is what the fewest that the evidence allows
     * would give. With more, some of it was service beside the others' jobs.
     */
    bool is_waiting_at_most;
    struct owner_figures *owners; /* By job_seconds, largest first. They sum to the stations. */
    size_t count;

    struct ledger groups; /* The rest is its own. */
    struct delay *delays;
};

/*
 * Replaces `ownership` with that of one station, or of several of one kind together, such as all
 * CPUs. Its texts are its own, and outlive the stations. Returns 0 or -ENOMEM.
 */
int ownership_analyse(struct ownership *ownership, const struct figures *stations, size_t count,
                      enum grouping by);
void ownership_free(struct ownership *ownership);

/* The numbers that owners have, for the views that list them all. */
struct owner_metric {
    const char *name;
    enum unit unit;
    bool additive;
    size_t offset;
    const char *help;
};

/* Those of an owner at this kind of station, or with NULL at any. NULL past the last. */
const struct owner_metric *owner_metric_at(const struct kind *kind, size_t index);
double owner_metric_value(const struct owner_metric *metric, const struct owner_figures *owner);
