/* Observations of the running kernel. */
#pragma once

#include <sys/types.h>

#include "core/observation.h"
#include "core/provenance.h"
#include "core/selection.h"

/* Zeroed memory gives the defaults. */
struct live_options {
    const struct selection *selection; /* Empty or NULL: the default kinds. */
    const struct jobs_spec *jobs;      /* Optional. Its station is measured too. */
    const char *netns;                 /* Optional: a pid, name or path. See netns_open(). */
    pid_t ancestor;        /* A bare `procs` follows the processes that this one starts later. */
    uint64_t max_stations; /* Per kind. */
    uint64_t max_jobs;     /* Per kind: the size of its table of jobs present. */
    enum grouping by;      /* Either grouping has both cgroups and programs counted. */
    uint64_t max_owners;   /* Per kind: those counted by name at one time. */
    uint64_t drop_one_in;  /* For tests: the probes ignore one event in this many. */
    bool per_cpu;          /* Disks: no counter that all CPUs share, and so no queue lengths. */
};

struct live;

/*
 * Starts the first interval. If some kinds attach and others do not, `notes` says so and this
 * succeeds. No later call needs a capability.
 */
int live_open(struct live **opened, const struct live_options *options, struct notes *notes,
              struct error *error);
/*
 * Ends the current interval now, replaces `observation` with it, and starts the next. Probes may
 * put off their search for lost events until a later drain, unless this one `is_last`.
 */
int live_drain(struct live *live, struct observation *observation, bool is_last,
               struct error *error);
/*
 * A descriptor that is readable when a probe wants something switched on, or -1. The next drain
 * answers it too, but the sooner that is done, the less is missed.
 */
int live_bell(const struct live *live);
int live_answer_bell(struct live *live, struct error *error);
/* Adds what the drains have found that the user should hear of, each thing once. */
void live_take_news(struct live *live, struct notes *notes);
/* When the current interval started, by monotonic_ns(). */
int64_t live_interval_start(const struct live *live);
/* The selection with every path and bare name resolved. */
const struct selection *live_selection(const struct live *live);
const struct provenance *live_provenance(const struct live *live);

struct live_cost {
    uint64_t kernel_bytes;
    /* Both stay 0 unless the kernel's BPF statistics are switched on. */
    uint64_t program_runs, program_ns;
};

struct live_cost live_cost(const struct live *live);
void live_close(struct live *live);
