/*
 * `opstat laws`: reads NAME=VALUE words, runs the calculator in user/laws, and writes its result.
 */
#include "view/laws.h"

#include <stdlib.h>
#include <string.h>

#include "cli/output.h"

/*
 * Lower would call rounded figures a conflict, and higher would pass wrong ones.
 * tests/cli/test_laws.py holds it between 0.5% and 3%.
 */
#define DEFAULT_TOLERANCE 0.01

struct tolerance {
    bool is_set;
    double share;
};

struct laws_settings {
    struct output_settings output;
    struct tolerance tolerance;
};

static int set_tolerance(void *field, const char *text, struct error *error)
{
    char *end;
    double share = strtod(text, &end);
    bool is_percent = strcmp(end, "%") == 0;

    share /= is_percent ? 100 : 1;
    if (end == text || (*end && !is_percent) || !(share >= 0 && share < 1))
        return fail(error, -EINVAL,
                    "'%s' is not a tolerance below 100%%: write it like 5%% or 0.05", text);
    *(struct tolerance *)field = (struct tolerance){true, share};
    return 0;
}

static const struct option_spec laws_options[] = {
    {"tolerance", "SHARE", set_tolerance, offsetof(struct laws_settings, tolerance),
     "how far figures may disagree (default 1%)"},
    {0},
};

static int write_calculation(const struct output_settings *settings,
                             const struct calculation *calculation, struct error *error)
{
    FILE *out;
    int code = output_open(&out, settings, NULL, error), closed;

    if (code)
        return code;
    if (settings->format == FORMAT_JSON)
        code = laws_write_json(out, calculation);
    else if (settings->format == FORMAT_CSV)
        laws_write_csv(out, calculation);
    else
        laws_write_text(out, calculation);
    closed = output_close(out, error);
    return code ? fail_no_memory(error) : closed;
}

/* The CSV has a place for values alone, so conflicts and hints go to standard error. */
static void tell_the_rest(const struct calculation *calculation)
{
    for (size_t i = 0; i < calculation->conflict_count; i++)
        tell_user("conflict (%s): %s", calculation->conflicts[i].law,
                  calculation->conflicts[i].reason);
    for (size_t i = 0; i < calculation->missing.count; i++)
        tell_user("nothing follows without %s", calculation->missing.text[i]);
}

static int calculate(struct calculation *calculation, const struct laws_settings *settings,
                     const struct arguments *arguments, struct error *error)
{
    int code = 0;

    for (size_t i = 0; !code && i < arguments->word_count; i++)
        code = laws_give(calculation, arguments->words[i], error);
    if (code)
        return code;
    laws_solve(calculation,
               settings->tolerance.is_set ? settings->tolerance.share : DEFAULT_TOLERANCE);
    code = write_calculation(&settings->output, calculation, error);
    if (settings->output.format == FORMAT_CSV)
        tell_the_rest(calculation);
    return code ? code : calculation->conflict_count > 0;
}

static int run_laws(void *context, const struct arguments *arguments, struct error *error)
{
    const struct laws_settings *settings = context;
    struct calculation *calculation;
    int result;

    if (!arguments->word_count)
        return fail(error, -EINVAL,
                    "laws needs some figures, as in: opstat laws X=40 Q=4 S=22.5ms");
    if (settings->output.format == FORMAT_HTML)
        return fail(error, -EINVAL, "laws has no HTML output: use --format table, json or csv");
    calculation = calloc(1, sizeof(*calculation));
    if (!calculation)
        return fail_no_memory(error);
    result = calculate(calculation, settings, arguments, error);
    free(calculation);
    return result;
}

const struct command laws_command = {
    .name = "laws",
    .usage = "NAME=VALUE...",
    .summary = "Derive all that the operational laws make of some figures",
    .details = "Names:\n"
               "  T  time observed     lambda  arrival rate         N  users\n"
               "  A  arrivals          X       throughput           Z  think time\n"
               "  C  completions       U       utilization          V  visits per job\n"
               "  B  busy time         S       service time         D  demand per job\n"
               "  W  job-seconds       Q       mean number present  M  mean memory\n"
               "  R  response time     wait    R - S                Y  space-time per job\n"
               "\n"
               "U.disk belongs to the resource \"disk\", and a bare name to the system.\n"
               "Values take units: 40ms, 35%, 8/min, 2GiB, 200MB*s. Conflicts exit with 1.\n"
               "\n"
               "Example:\n"
               "  opstat laws N=25 Z=15s U.disk=35% S.disk=40ms V.disk=7\n",
    .options =
        (const struct option_group[]){
            {laws_options, 0}, {output_options, offsetof(struct laws_settings, output)}, {0}},
    .settings_size = sizeof(struct laws_settings),
    .run = run_laws,
};
