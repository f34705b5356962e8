/* What every subcommand uses: setters for its options, and messages to the user. */
#include "cli/command.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/text.h"
#include "base/units.h"
#include "core/selection.h"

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

int set_jobs(void *field, const char *text, struct error *error)
{
    return jobs_spec_parse(field, text, error);
}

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
