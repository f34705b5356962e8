/* What `opstat predict` reads: a model, or the loads in recordings. */
#pragma once

#include "import/source.h"
#include "model/fit.h"
#include "analysis/stated.h"

/* Observations of one load, merged and analysed. */
struct recorded_run {
    const char *path;
    bool is_part; /* Of a file whose load varied. */
    struct jobs_spec jobs;
    struct observation observation;
    struct analyst *analyst;
    struct measured_system system;
    struct recorded_run *next;
};

struct run_request {
    struct source_options source;
    struct jobs_spec jobs; /* If it has no type, the file's own choice applies. */
    bool wants_users;
    bool splits; /* Otherwise a file is one run, however its load varied. */
    struct stated_limits limits;
};

bool is_model_file(const char *path);
/* Whether a word after the first names a recording, and not stations. */
bool is_recording_word(const char *word);

/* Appends the file's runs to the list, even after a failure. */
int runs_read(struct recorded_run **runs, const char *path, const struct run_request *request,
              struct error *error);
/* Makes all closed if any is, so that their loads can be compared. */
int runs_make_alike(struct recorded_run *runs, struct error *error);
void runs_free(struct recorded_run *runs);
