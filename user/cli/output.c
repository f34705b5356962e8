/* Opens and closes the output, so that no failed write goes unreported and no input is lost. */
#include "cli/output.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int set_format(void *field, const char *text, struct error *error)
{
    static const char *const names[] = {[FORMAT_TABLE] = "table",
                                        [FORMAT_JSON] = "json",
                                        [FORMAT_CSV] = "csv",
                                        [FORMAT_HTML] = "html"};

    for (size_t format = 0; format < ARRAY_LENGTH(names); format++) {
        if (strcasecmp(text, names[format]) == 0) {
            *(enum format *)field = format;
            return 0;
        }
    }
    return fail(error, -EINVAL, "'%s' is no format: give table, json, csv or html", text);
}

const struct option_spec output_options[] = {
    {"format", "FORMAT", set_format, offsetof(struct output_settings, format),
     "table, json, csv or html (table)"},
    {"output", "FILE", set_text, offsetof(struct output_settings, path),
     "write the results to FILE rather than standard output"},
    {0},
};

static bool is_same_file(const char *path, const char *input)
{
    struct stat first, second;

    return !stat(path, &first) && S_ISREG(first.st_mode) &&
           !(strcmp(input, "-") == 0 ? fstat(STDIN_FILENO, &second) : stat(input, &second)) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

int output_spares(const struct output_settings *settings, const char *input, struct error *error)
{
    if (settings->path && is_same_file(settings->path, input))
        return fail(error, -EINVAL, "writing to %s would overwrite the input: name another file",
                    settings->path);
    return 0;
}

int output_open(FILE **out, const struct output_settings *settings, const char *input,
                struct error *error)
{
    const char *path = settings->path;

    *out = stdout;
    if (!path || strcmp(path, "-") == 0)
        return 0;
    if (input && output_spares(settings, input, error))
        return -EINVAL;
    *out = fopen(path, "we");
    return *out ? 0 : fail_errno(error, "cannot write %s", path);
}

int output_flush(FILE *out, struct error *error)
{
    return fflush(out) || ferror(out) ? fail_errno(error, "cannot write the output") : 0;
}

int output_close(FILE *out, struct error *error)
{
    int result = output_flush(out, error);

    if (out != stdout && fclose(out) && !result)
        return fail_errno(error, "cannot write the output");
    return result;
}

bool output_has_colour(FILE *out)
{
    const char *refusal = getenv("NO_COLOR"), *terminal = getenv("TERM");

    return isatty(fileno(out)) && !(refusal && *refusal) && terminal &&
           strcmp(terminal, "dumb") != 0;
}
