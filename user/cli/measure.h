/* The live run that `opstat` and `opstat record` share: a session beside COMMAND. */
#pragma once

#include "cli/attach.h"
#include "cli/privileges.h"

struct measure_settings {
    struct attach_settings attach;
    struct child_settings child;
    enum grouping by;
};

/* Where a run's observations go. The first member of its user's own struct. */
struct sink {
    /* Once the probes are attached, and before privileges are dropped: open files here. */
    int (*open)(struct sink *sink, const struct live *live, struct error *error);
    /* The session holds the interval that has just ended. */
    int (*take)(struct sink *sink, struct session *session, struct error *error);
    int (*finish)(struct sink *sink, struct session *session, struct error *error);
    /* With COMMAND and no INTERVAL, take each second rather than one observation of it all. */
    bool wants_intervals;
    bool is_stream;      /* It has no summary, but for a count of jobs or a single observation. */
    bool takes_only_one; /* Set by measure(), before open(). */
};

/*
 * `arguments` holds [STATION...] [INTERVAL [COUNT]] and COMMAND.
 * Returns COMMAND's exit status, else 0, or a negative errno.
 */
int measure(const struct measure_settings *settings, const struct jobs_spec *jobs,
            const struct arguments *arguments, struct sink *sink, struct error *error);
