/* What the subcommands that read a recording, a trace or a job CSV share. */
#pragma once

#include "cli/command.h"
#include "import/source.h"

/* --from, --to, --columns and --decimal, for a struct source_options. */
extern const struct option_spec source_option_specs[];

/* Set as source_options.progress, with zeroed memory as its context. Shows on a terminal only. */
struct progress {
    int64_t next_ns;
    bool is_shown;
};

void progress_show(void *context, double done);
/* Erases the progress line. Call it before writing anything else, which would land on that line. */
void progress_hide(struct progress *progress);

/* Adds the words from `first` on. A path such as /dev/sda means the station of that name. */
int select_in_file(struct selection *selection, const struct arguments *arguments, size_t first,
                   struct error *error);
