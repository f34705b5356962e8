/* What an opstat handle holds. */
#pragma once

#include <jansson.h>

#include "core/tracker.h"
#include "opstat.h"
#include "session/session.h"

/* The queues whose jobs the program reports. */
struct feed {
    struct tracker *queues;
    size_t count;
    int64_t start_ns; /* Of the open observation. */
};

struct opstat {
    struct error error;

    struct selection selection;
    struct live_options live_options;
    struct source_options source_options;
    char *from, *to, *columns, *netns;

    struct session session;
    struct feed feed; /* In use only while the session has no source. */

    json_t *result;
    char *result_text;
    json_t *pools; /* With the result: the owners of each pool, such as all CPUs, by its kind. */
};

/* Fails if the handle has a source already. */
int handle_require_unopened(struct opstat *opstat);
/* Adds the session's observation to the run, and makes its analysis the result. */
int handle_analyse(struct opstat *opstat);
/* Takes over `result`. NULL stands for a lack of memory. */
int handle_set_result(struct opstat *opstat, json_t *result);

/* opstat_number() for a path that starts at `root`. */
int result_number(struct opstat *opstat, json_t *root, const char *path, double *number);
/* For `pools`. NULL without memory. */
json_t *pooled_owners_to_json(const struct analysis *analysis);
