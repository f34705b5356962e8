/*
 * Bounds a capacity by how stays grow with the queue, for any device that gets no slower by being
 * given more: dies, groups of servers, or a rate limit.
 *
 * Such a device's stays bend upwards towards a slope of one over its capacity. So at the longest
 * queues seen, jobs present over their stay is a rate that it reached, and the slope there is at
 * most the final one.
 */
#pragma once

#include "core/station.h"

struct slowing {
    double unqueued_stay; /* Of the jobs that found the fewest present. NaN without any. */
    double peak_rate;     /* The most that present over stay reached at any queue, less noise. */
    double top_rate;      /* The same at the longest queues. */
    double final_rate;    /* One over the slope of the stays there. */
    double factor;        /* The stay there, over the unqueued one. */
    /* The queue that the next jobs down found, and the most seconds that each job more has added.
     */
    double below_queue, steepest;
    double low, high; /* Jobs a second. NaN where the stays set no bound. */
};

struct slowing slowing_find(const struct station *history, double variation);
