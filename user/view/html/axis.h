/* An axis of a chart: its range, its round ticks and their labels. */
#pragma once

#include "analysis/metrics.h"

enum spacing {
    SPACING_LINEAR,
    SPACING_LOG,   /* Values of 0 and below are left out. */
    SPACING_CLOCK, /* Seconds since the Unix epoch, labelled in the local zone. */
};

struct axis {
    const char *title; /* Without the unit, which is added: "response time". */
    enum unit unit;    /* UNIT_COUNT gets whole ticks only. */
    enum spacing spacing;
    /* Used as they are if high > low. Otherwise a round range holds the data, and 0 if linear. */
    double low, high;
};

#define TICKS_MAX 16

struct tick {
    double value;
    char label[32];
};

/* An axis laid out. */
struct scale {
    double low, high;
    bool logarithmic;
    char title[96]; /* With the unit: "response time (ms)". */
    struct tick ticks[TICKS_MAX];
    size_t tick_count;
};

/* Lays out `axis` for data from `least` to `most`, which may be NaN, in about `steps` steps. */
void scale_fit(struct scale *scale, const struct axis *axis, double least, double most, int steps);
/* 0 at the low end and 1 at the high end. Not finite for a value that cannot be drawn. */
double scale_position(const struct scale *scale, double value);
