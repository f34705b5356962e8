/* Work that is not the jobs', and how the scheduler divides CPUs between the two. */
#pragma once

#include <stdbool.h>

/* Other work at a resource. Zeroed memory is none. */
struct competition {
    double background; /* Work that arrives at a fixed rate, as utilization per server. */
    double rivals;     /* The mean number of tasks or requests that are always present. */
    double visit_time; /* At a queue: the mean service time of a request of either sort. */
    double weight;     /* At CPUs: of all rivals together, where one of the jobs' threads has 1. */
    bool as_group;     /* At CPUs: the jobs' threads have a weight of 1 together, not each. */
};

/* Whether one thread of the jobs mostly has a CPU to itself. */
static inline bool leaves_a_cpu(const struct competition *others, double cpus)
{
    return others->rivals < cpus - 0.5;
}

/* The CPUs that so many runnable threads of the jobs get together. */
double speed_at_cpus(const struct competition *others, double cpus, double runnable);
