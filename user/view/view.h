/*
 * The interface of the output formats. A view only writes out the figures that an analysis holds,
 * and computes none, so that all formats agree.
 */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "analysis/analyst.h"
#include "base/error.h"
#include "core/provenance.h"

enum format {
    FORMAT_TABLE,
    FORMAT_JSON,
    FORMAT_CSV,
    FORMAT_HTML,
};

/* Everything here outlives the view. */
struct view_options {
    FILE *out; /* The caller flushes it and checks it for errors. */
    bool explain;
    bool colour;
    const struct selection *selection;
    const struct provenance *provenance;
};

/* The first member of each view's own struct. Its functions return 0 or -ENOMEM. */
struct view {
    int (*show)(struct view *view, const struct analysis *interval);
    /* Optional: once after the last interval, with all of them merged. */
    int (*finish)(struct view *view, const struct analysis *whole_run);
    void (*close)(struct view *view);
};

/* NULL without memory. */
struct view *table_view_new(const struct view_options *options);
struct view *json_view_new(const struct view_options *options);
struct view *csv_view_new(const struct view_options *options);
struct view *html_view_new(const struct view_options *options);

/* One line of the JSON view. NULL without memory. */
json_t *analysis_to_json(const struct analysis *analysis, bool explain);

/* The system's part of the table and of the JSON. The latter is NULL without memory. */
void system_write_text(const struct view_options *options, const struct system_figures *system);
json_t *system_to_json(const struct system_figures *system);
