/* A subcommand: its options as a table, from which both parsing and --help come. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#include "base/error.h"

struct option_spec {
    const char *name;  /* Without the dashes. NULL ends a table. */
    const char *value; /* What --help calls its value. NULL for a flag. */
    /* Stores the value in the field. Runs once for each time the option is given. */
    int (*set)(void *field, const char *text, struct error *error);
    size_t offset; /* Of the field. */
    const char *help;
};

/* Setters, by the type of the field. */
int set_flag(void *field, const char *text, struct error *error);     /* bool */
int set_text(void *field, const char *text, struct error *error);     /* const char * */
int set_count(void *field, const char *text, struct error *error);    /* uint64_t, above 0 */
int set_duration(void *field, const char *text, struct error *error); /* int64_t ns, above 0 */
int set_jobs(void *field, const char *text, struct error *error);     /* struct jobs_spec */

int set_limit(void *field, const char *text, struct error *error); /* struct stated_limits */

#define LIMIT_OPTION(offset)                                                                       \
    {                                                                                              \
        "limit", "STATION=RATE", set_limit, offset,                                                \
            "a provisioned limit: sda=3000/s or sda=125MB/s; may repeat"                           \
    }

/* --by, for a field of type enum grouping. */
extern const struct option_spec by_options[];
/* --jobs and --whole-machine, for a struct jobs_spec. The second refuses a count of jobs. */
extern const struct option_spec jobs_options[], station_jobs_options[];

/* A table whose fields lie in a struct at this offset in the command's settings. */
struct option_group {
    const struct option_spec *specs; /* NULL ends a list. */
    size_t offset;
};

struct arguments {
    char **words; /* Those that are not options, without the subcommand's name. */
    size_t word_count;
    char **command; /* What follows "--", ending in NULL; or NULL. */
};

struct command {
    const char *name;
    const char *usage;              /* What follows the name: "FILE [STATION...]". */
    const char *summary;            /* One line. */
    void (*write_lists)(FILE *out); /* Optional: what --help has to look up, before `details`. */
    const char *details;            /* Optional: more for --help, such as examples. */
    const struct option_group *options;
    size_t settings_size; /* The settings start as zeroed memory. */
    bool takes_command;
    /* Returns the exit status, or a negative errno with `error` worded. */
    int (*run)(void *settings, const struct arguments *arguments, struct error *error);
};

extern const struct command live_command, record_command, report_command, predict_command,
    laws_command, simulate_command, top_command, serve_command, doctor_command;

/* Writes "opstat: ..." to stderr, with control characters made harmless. */
void tell_user(const char *format, ...) PRINTF_LIKE(1);
void tell_notes(const struct notes *notes);
