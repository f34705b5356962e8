/* The CPU quotas and I/O limits that the jobs' threads are under, from cgroup v1 or v2. */
#pragma once

#include "follow/headcount.h"
#include "follow/devices.h"

#define CGROUP_PATH_SIZE 512

struct cgroup_path {
    char text[CGROUP_PATH_SIZE]; /* As in /proc/PID/cgroup. Empty if unknown. */
    bool is_v1;
};

/* Zeroed memory is ready. A tier's cgroups are those of its busiest thread. */
struct budgets {
    struct tier_cgroups {
        struct cgroup_path cpu, io;
        uint64_t quota_hash, used_ns; /* Whose use was last read, and what it was. */
    } tiers[TIERS];
};

/* Adds an entry for each, over `ns` of time. Returns 0 or -ENOMEM. */
int budgets_add(struct budgets *budgets, const struct headcount *headcount,
                const struct devices *devices, uint64_t ns, struct work *work);
