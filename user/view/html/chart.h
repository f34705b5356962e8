/* Charts as inline SVG. Each call writes one <figure>; put them in a div.charts (see page.h). */
#pragma once

#include <stdio.h>

#include "view/html/axis.h"

/* The style sheet's classes c0 to c12. */
enum hue {
    HUE_BLUE,
    HUE_ORANGE,
    HUE_GREEN,
    HUE_PURPLE,
    HUE_OLIVE,
    HUE_RED,
    HUE_GREY, /* For guides. Those before it can be dealt out to series: i % HUE_GREY. */
    HUE_LAST_OF_OWNERS = 12, /* Only a page with owners has those after grey. */
};

enum mark {
    MARK_LINE,
    MARK_DASHES, /* A line for what is assumed, or a bound. */
    MARK_POINTS,
    MARK_SPOT, /* A large point: the measurement on a model's curve. */
    MARK_BARS, /* From `base` up to y, centred on x. */
    MARK_BAND, /* A pale area between `base` and y. */
    MARK_AREA, /* A solid one from the axis up to y. Only a page with owners has its style. */
};

/* One whose x or y is not finite is left out, and breaks a line or band. */
struct point {
    double x, y, base;
};

struct series {
    const char *name; /* For the legend, or NULL. */
    enum mark mark;
    enum hue hue;
    const struct point *points;
    size_t count;     /* A series with nothing to draw is left out of the legend too. */
    double bar_width; /* In x's unit. */
    bool is_guide;    /* It does not stretch the axes, and is cut off at their ends. */
};

/* A chart's drawing area, in the SVG's coordinates. */
struct plot {
    FILE *out;
    struct scale x, y;
    int left, right, top, bottom;
};

struct chart {
    const char *title;
    const char *note; /* Optional: a sentence under it. */
    struct axis x, y;
    const struct series *series; /* Drawn in order, the last on top. */
    size_t series_count;
    bool large; /* For a div.charts.large. */
    /* Optional: draws under the series. */
    void (*backdrop)(const struct plot *plot, const void *context);
    /* Optional: entries in the legend before those of the series, a <span> each. */
    void (*backdrop_key)(FILE *out, const void *context);
    const void *context;
};

void chart_write(FILE *out, const struct chart *chart);
int plot_x(const struct plot *plot, double x);
int plot_y(const struct plot *plot, double y);

struct bar {
    const char *name;
    double value;      /* May be negative or undefined. */
    struct human text; /* The value as it is written beside the bar. */
    enum hue hue;
};

/* Named horizontal bars. */
struct bar_chart {
    const char *title;
    const char *note;
    struct axis axis;
    const struct bar *bars;
    size_t count;
    bool large;
};

void bar_chart_write(FILE *out, const struct bar_chart *chart);
