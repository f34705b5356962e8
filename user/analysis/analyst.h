/* Turns a run's observations into figures, keeping the evidence that builds up across them. */
#pragma once

#include "analysis/queue.h"
#include "analysis/system.h"
#include "core/observation.h"
#include "core/selection.h"

/* Valid until the analyst is next used or the observation changes. */
struct analysis {
    const struct observation *observation;
    const struct figures *stations; /* In the observation's order. */
    size_t station_count;
    const struct system_figures *system; /* NULL without --jobs. */
    enum grouping by;
};

struct analyst;

/* `jobs` may be NULL. Returns NULL without memory. */
struct analyst *analyst_new(const struct jobs_spec *jobs);
/* From now on, stations that can have owners get their `ownership`, or with BY_NONE do not. */
void analyst_group_by(struct analyst *analyst, enum grouping by);
void analyst_free(struct analyst *analyst);

/* Adds the next observation to the run and analyses it. Returns 0 or -ENOMEM. */
int analyst_add(struct analyst *analyst, const struct observation *observation,
                struct analysis *analysis);
/* Analyses everything added so far as one observation. */
int analyst_whole_run(struct analyst *analyst, struct analysis *analysis);
/* How many stations of the run `latest` lacks. */
size_t analyst_absent(const struct analyst *analyst, const struct observation *latest);
/* Drops the owners from the run, for a front end that never shows it whole. */
void analyst_forget_owners(struct analyst *analyst);
/* Drops from the run the stations that `latest` lacks, so that a long run stays bounded. */
void analyst_forget_absent(struct analyst *analyst, const struct observation *latest);
