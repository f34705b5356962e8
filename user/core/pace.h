/*
 * How a station's throughput and queue went over time, in a fixed number of stretches. The levels
 * add up all moments alike, and so cannot tell a burst from a rate that lasted.
 *
 * It is not recorded: merging a recording's intervals, or playing a log's jobs, builds it again.
 */
#pragma once

#include <stdint.h>

#define PACE_STRETCHES_MAX 64

struct pace_stretch {
    double ns, completions;
    double job_ns, squared_job_ns; /* The sums over time of n, and of its square. */
};

/* Zeroed memory is empty. Once it is full, neighbouring stretches are joined. */
struct pace {
    uint32_t count;
    double width_ns; /* A stretch takes no more once it is this long. */
    struct pace_stretch stretches[PACE_STRETCHES_MAX];
};

void pace_stretch_add(struct pace_stretch *into, const struct pace_stretch *from);
/* Adds what came next. Something that took no time joins the last stretch. */
void pace_append(struct pace *pace, const struct pace_stretch *next);
void pace_clear(struct pace *pace);
