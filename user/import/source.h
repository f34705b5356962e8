/* Observations from a file: a recording, another tool's trace or a job CSV, told by content. */
#pragma once

#include "base/error.h"
#include "core/observation.h"
#include "core/provenance.h"
#include "core/selection.h"

/* Zeroed memory asks for everything, merged into one observation. */
struct source_options {
    const struct selection *selection;
    const char *from, *to; /* As typed: only the source knows its clock. */
    int64_t every_ns;
    /*
     * Without every_ns, for views that draw time: about this many observations, or fewer if a
     * recording has fewer. SIZE_MAX yields a recording's own intervals.
     */
    size_t pieces;
    enum grouping by; /* Whether owners are wanted, so that a reader can spare the work. */
    const char *columns;
    char decimal_mark; /* For a CSV: '.' or ',', or 0 to tell from its numbers. */
    /* Called now and then during long work, with the part done from 0 to 1. */
    void (*progress)(void *context, double done);
    void *progress_context;
};

struct source;

/* "-" is standard input. `options` must outlive the source. */
int source_open(struct source **source, const char *path, const struct source_options *options,
                struct error *error);
/* Replaces `observation` with the next. Returns 1, 0 at the end, or a negative errno. */
int source_next(struct source *source, struct observation *observation, struct error *error);
const struct provenance *source_provenance(const struct source *source);
/* The stations that a recording was asked to measure. Empty for other files. */
const struct selection *source_measured(const struct source *source);
/* What the user should hear once the reading is over: unmatched records, damage, gaps. */
const struct notes *source_notes(const struct source *source);
void source_close(struct source *source);
