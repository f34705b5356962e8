/* Which stations the user asked for, and which of them says what a job of the whole system is. */
#pragma once

#include "base/error.h"
#include "core/observation.h"

/* Bounds the cost of matching, which tries every selector on every station. */
#define SELECTORS_MAX 256

struct selector {
    const struct kind *kind; /* NULL for a bare name such as "sda", until a probe claims it. */
    char pattern[256];       /* A name, glob or path. Empty selects the whole kind. */
};

/* Zeroed memory selects everything. */
struct selection {
    size_t count;
    struct selector *selectors;
};

/* "disk", "disk:nvme*", "sda", "/dev/sda" */
int selector_parse(struct selector *selector, const char *word, struct error *error);
bool selector_is_glob(const struct selector *selector);
/* By its name, its alias, or whatever else its kind answers to. */
bool selector_matches(const struct selector *selector, const struct station *station);

int selection_add(struct selection *selection, const char *word, struct error *error);
int selection_append(struct selection *selection, const struct selector *selector,
                     struct error *error);
void selection_free(struct selection *selection);

/* A NULL selection is an empty one. */
bool selection_includes(const struct selection *selection, const struct station *station);
/* Whether it was asked for by name or glob, rather than with its whole kind. */
bool selection_names(const struct selection *selection, const struct station *station);

/* What one system completion is: the value of --jobs. Zeroed memory means no system view. */
struct jobs_spec {
    enum {
        JOBS_NONE,
        JOBS_COUNTED, /* The user knows how many the whole run did. */
        JOBS_STATION, /* The completions of a station of ROLE_JOB_SOURCE. */
    } type;
    uint64_t count;
    struct selector station;
    char text[272];     /* As typed, for recordings and messages. */
    bool whole_machine; /* Charge all work to the jobs, and follow no threads. */
};

int jobs_spec_parse(struct jobs_spec *spec, const char *text, struct error *error);
/* Naming stations must not leave out the one that says what a job is. */
int selection_add_jobs(struct selection *selection, const struct jobs_spec *jobs,
                       struct error *error);
