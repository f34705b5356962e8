/* When a live session's intervals end, and when it drains within them. All by monotonic_ns(). */
#pragma once

#include <time.h>

#include "base/units.h"

/* Below this, opstat's own drains would be much of the load that it shows. */
#define SHORTEST_INTERVAL_NS (NS_PER_SECOND / 100)
#define LONGEST_INTERVAL_NS (366LL * 24 * 3600 * NS_PER_SECOND)
/* An interval that ends only when the run does. */
#define ENDLESS_NS INT64_MAX

/* A wait ends at the deadline, or once the probes' bell is readable. */
struct alarm {
    int64_t deadline_ns;
    int bell_fd; /* Or -1. */
};

/* The end of the interval that starts at `start_ns`, in a run that started at `origin_ns`. */
int64_t schedule_interval_end(int64_t origin_ns, int64_t interval_ns, int64_t start_ns);
/* The drain after the one at `drained_ns`, in an interval that ends at `end_ns`. */
int64_t schedule_next_drain(int64_t drained_ns, int64_t end_ns);
/* How long to wait from now: 0 once the deadline has passed. */
struct timespec time_until(int64_t deadline_ns);
