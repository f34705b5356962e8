/* What an opstat handle holds. */
#pragma once

#include <jansson.h>

#include "analysis/analyst.h"
#include "core/tracker.h"
#include "opstat.h"
#include "probe/live.h"
#include "import/source.h"

/* The queues whose jobs the program reports. */
struct feed {
    struct tracker *queues;
    size_t count;
    int64_t start_ns; /* Of the open observation. */
};

struct opstat {
    struct error error;
    struct notes notes;

    struct selection selection;
    struct jobs_spec jobs;
    struct live_options live_options;
    struct source_options source_options;
    char *from, *to, *columns;

    /* At most one of these three is in use. */
    struct live *live;
    struct source *source;
    struct feed feed;

    struct analyst *analyst;
    struct observation observation;
    json_t *result;
    char *result_text;
};

/* Fails if the handle has a source already. */
int handle_require_unopened(struct opstat *opstat);
/* Adds the handle's observation to the run, and makes its analysis the result. */
int handle_analyse(struct opstat *opstat);
/* Takes over `result`. NULL stands for a lack of memory. */
int handle_set_result(struct opstat *opstat, json_t *result);
