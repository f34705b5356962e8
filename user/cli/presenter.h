/* Shows a session's observations, from any source, in the format that the user chose. */
#pragma once

#include "cli/output.h"
#include "session/session.h"

struct presenter_settings {
    struct output_settings output;
    bool explain;
    struct jobs_spec jobs;
    const char *input; /* Optional: the file being read, which --output must not overwrite. */
};

/* --explain. List output_options and jobs_options beside it, for the other members. */
extern const struct option_spec presenter_options[];

struct presenter;

/* The arguments outlive it. */
int presenter_open(struct presenter **opened, const struct presenter_settings *settings,
                   const struct selection *selection, const struct provenance *provenance,
                   struct error *error);
/*
 * Analyses and shows the session's observation. One that `is_whole_run` can have the system view of
 * --jobs COUNT.
 */
int presenter_show(struct presenter *presenter, struct session *session, bool is_whole_run,
                   struct error *error);
/* Completes the output. A run of several intervals that was stopped is also shown as a whole. */
int presenter_finish(struct presenter *presenter, struct session *session, struct error *error);
void presenter_close(struct presenter *presenter);
