/* What source.c shares with the reader of each format. */
#pragma once

#include "import/source.h"

/* One reading of one file. It outlives the reader. */
struct reading {
    const char *path;
    const struct source_options *options;
    struct provenance provenance; /* Its origin is what messages call the file. */
    struct selection measured;
    struct notes notes;
};

/* The first member of each reader's own struct. */
struct reader {
    int (*next)(struct reader *reader, struct observation *observation, struct error *error);
    void (*close)(struct reader *reader);
};

/* The part of all the work that one stage of it makes up. */
struct stage {
    double from, to;
};

static inline void report_progress(const struct reading *reading, struct stage stage, double done)
{
    const struct source_options *options = reading->options;

    if (options->progress)
        options->progress(options->progress_context, stage.from + done * (stage.to - stage.from));
}
