/* Where results go: --format, --output, and for observations --explain and --jobs. */
#pragma once

#include "cli/command.h"
#include "view/view.h"

struct output_settings {
    enum format format;
    const char *path;
};

extern const struct option_spec output_options[];

/* Fails if the output is this file, which is being read. */
int output_spares(const struct output_settings *settings, const char *input, struct error *error);
/* The file, or stdout. `input` may name a file being read, which it then refuses to overwrite. */
int output_open(FILE **out, const struct output_settings *settings, const char *input,
                struct error *error);
int output_flush(FILE *out, struct error *error);
/* Flushes, closes a file, and reports any write that failed. */
int output_close(FILE *out, struct error *error);
bool output_has_colour(FILE *out);

struct presenter_settings {
    struct output_settings output;
    bool explain;
    struct jobs_spec jobs;
    const char *input; /* Optional: the file being read, which --output must not overwrite. */
};

/* --explain and --jobs. List output_options beside it, for the `output` member. */
extern const struct option_spec presenter_options[];
/* Setter for a struct jobs_spec. */
int set_jobs(void *field, const char *text, struct error *error);

/* Analyses observations and writes them in the chosen format. */
struct presenter;

/* The arguments outlive it. Without --jobs it takes the provenance's. */
int presenter_open(struct presenter **opened, const struct presenter_settings *settings,
                   const struct selection *selection, const struct provenance *provenance,
                   struct error *error);
int presenter_show(struct presenter *presenter, const struct observation *observation,
                   struct error *error);
/* For the only observation of a run, which can then have the system view of --jobs COUNT. */
int presenter_show_whole(struct presenter *presenter, const struct observation *observation,
                         struct error *error);
/* Completes the output. With `summary`, a run of several intervals is also shown as a whole. */
int presenter_finish(struct presenter *presenter, bool summary, struct error *error);
void presenter_close(struct presenter *presenter);
