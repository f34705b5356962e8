/* Where results go: --format and --output. */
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
