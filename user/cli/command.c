/* What every subcommand uses: setters for its options, and messages to the user. */
#include "cli/command.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/text.h"
#include "base/units.h"
#include "core/selection.h"
#include "analysis/stated.h"

int set_flag(void *field, const char *text, struct error *error)
{
    (void)text;
    (void)error;
    *(bool *)field = true;
    return 0;
}

int set_text(void *field, const char *text, struct error *error)
{
    *(const char **)field = text;
    return *text ? 0 : fail(error, -EINVAL, "the value is empty");
}

int set_count(void *field, const char *text, struct error *error)
{
    uint64_t *count = field;
    int result = parse_count(text, count, error);

    return !result && *count == 0 ? fail(error, -EINVAL, "the number must be above 0") : result;
}

int set_duration(void *field, const char *text, struct error *error)
{
    int64_t *ns = field;
    int result = parse_duration(text, ns, error);

    return !result && *ns <= 0 ? fail(error, -EINVAL, "the duration must be above 0") : result;
}

int set_limit(void *field, const char *text, struct error *error)
{
    return stated_limits_add(field, text, error);
}

int set_jobs(void *field, const char *text, struct error *error)
{
    struct jobs_spec *jobs = field;
    bool whole_machine = jobs->whole_machine; /* That option may have come first. */
    int result = jobs_spec_parse(jobs, text, error);

    jobs->whole_machine = whole_machine;
    return result;
}

static int set_station_jobs(void *field, const char *text, struct error *error)
{
    const struct jobs_spec *jobs = field;
    int result = set_jobs(field, text, error);

    if (!result && jobs->type == JOBS_COUNTED)
        return fail(error, -EINVAL,
                    "a count fits only a whole run, and this shows intervals: give a station such "
                    "as tcp:PORT");
    return result;
}

#define WHOLE_MACHINE_OPTION                                                                       \
    {                                                                                              \
        "whole-machine", NULL, set_flag, offsetof(struct jobs_spec, whole_machine),                \
            "charge all work to the jobs, and follow no threads"                                   \
    }

const struct option_spec jobs_options[] = {
    {"jobs", "WHAT", set_jobs, 0, "add the system view; a job is tcp:PORT, procs, or one of COUNT"},
    WHOLE_MACHINE_OPTION,
    {0},
};

const struct option_spec station_jobs_options[] = {
    {"jobs", "WHAT", set_station_jobs, 0, "add the system view; a job is tcp:PORT or procs:CGROUP"},
    WHOLE_MACHINE_OPTION,
    {0},
};

void tell_user(const char *format, ...)
{
    char message[1024], printable[sizeof(message)];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    copy_printable(printable, sizeof(printable), message);
    fprintf(stderr, "opstat: %s\n", printable);
}

void tell_notes(const struct notes *notes)
{
    for (size_t i = 0; i < notes->count; i++)
        tell_user("%s", notes->text[i]);
    if (notes->omitted)
        tell_user("%zu more remarks were left out", notes->omitted);
}

static int set_grouping(void *field, const char *text, struct error *error)
{
    return grouping_parse(field, text, error);
}

const struct option_spec by_options[] = {
    {"by", "WHAT", set_grouping, 0,
     "say whose work it is, and who delays whom: cgroup, program or none"},
    {0},
};
