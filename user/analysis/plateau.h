/*
 * What a station's pace shows: the rate that it kept up, and whether its throughput lay flat under
 * a backlog. Neither rests on a model of the device.
 */
#pragma once

#include "core/station.h"

/* The stretches in which the queue stayed at its deepest, less any in which it still burst. */
struct plateau {
    double rate;  /* Jobs a second. 0 if there is no plateau. */
    double error; /* Its standard error, as a share. */
    double mean_queue;
    double recent_share; /* Of the time that was asked about. */
    bool follows_burst;  /* It was clearly faster before, with no more jobs present. */
    bool is_metered;     /* Jobs left far more evenly than chance would have them. */
    bool is_even;        /* Nearly so: enough to suggest a meter, but not to prove a limit. */
    /* It was no slower with half the queue; and none with a quarter of it either. */
    bool is_flat_from_half, is_flat_from_quarter;
};

/* `recent_seconds` is the end of the history that `recent_share` is to describe. */
struct plateau plateau_find(const struct station *history, double recent_seconds);
/* The throughput of the whole history, or a higher one that was steady for half of it or an hour.
 */
double sustained_rate(const struct station *history);
