/* What one job costs at each resource, and which resource limits the system. */
#pragma once

#include "analysis/queue.h"
#include "base/error.h"
#include "core/selection.h"

struct resource {
    struct station_label name;     /* "disk:sda"; "cpu" for the pooled CPUs. */
    const struct figures *station; /* NULL for a pool. */
    double visits;
    double demand; /* The servers' summed busy time per job. */
    double residence_time;
    double servers;
    double utilization; /* Per server. */
    double mean_queue;
};

/* Every double may be undefined. Zeroed memory is ready for system_analyse(). */
struct system_figures {
    double completions, throughput, response_time;
    double users, think_time;
    double total_demand, max_throughput, knee_users;
    const struct resource *bottleneck; /* NULL when no resource was used. */
    struct resource *resources;
    size_t resource_count;
};

/*
 * Replaces `system` with the view of one observation's stations. `whole_run` says that they span
 * the run, which is all that a count of jobs applies to. Returns 0 or -ENOMEM.
 */
int system_analyse(const struct jobs_spec *jobs, const struct figures *stations, size_t count,
                   bool whole_run, struct system_figures *system);
/* The findings as whole sentences. The last is the one to act on. */
void system_findings(const struct system_figures *system, struct notes *notes);
void system_free(struct system_figures *system);
