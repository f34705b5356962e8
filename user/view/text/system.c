/* What --jobs adds under the table: where a job's time goes, its costs, the bounds, and advice. */
#include <string.h>

#include "view/text/table.h"
#include "view/time_slices.h"
#include "view/writing.h"

#define PART_WIDTH 25
#define FULL_BAR "########################################"
#define LAW_WIDTH 46

/* Continues a line with ", LABEL VALUE", unless the value is undefined. */
static void write_figure(FILE *out, const char *label, double value,
                         struct human (*format)(double value))
{
    if (!isnan(value))
        fprintf(out, ", %s %s", label, format(value).text);
}

/*
 * X is throughput, R response time, N users, Z their think time, M mean memory, and Y the memory
 * that a job holds times how long it holds it.
 */
static void write_summary(FILE *out, const struct system_figures *system)
{
    fprintf(out, "system: %.0f jobs", system->completions);
    if (*system->jobs.text)
        fprintf(out, " at %s", system->jobs.text);
    fprintf(out, ", X %s/s", human_number(system->throughput).text);
    write_figure(out, "R", system->response_time, human_seconds);
    write_figure(out, "N", system->users, human_number);
    if (system->think_time > 0)
        write_figure(out, "Z", system->think_time, human_seconds);
    write_figure(out, "M", system->mean_memory_bytes, human_bytes);
    if (!isnan(system->space_time))
        fprintf(out, ", Y %s*s", human_bytes(system->space_time).text);
    fputc('\n', out);
}

static void write_time_spent(const struct view_options *options,
                             const struct system_figures *system)
{
    struct time_slices slices = time_slices_of(system->time_spent);
    FILE *out = options->out;

    if (!slices.count)
        return;
    set_style(options, STYLE_BOLD);
    fprintf(out, "%-*s %7s %7s", PART_WIDTH, "time spent", "a job", "share");
    set_style(options, STYLE_PLAIN);
    fputc('\n', out);
    for (const struct time_slice *slice = slices.list; slice < slices.list + slices.count;
         slice++) {
        int length = (int)fmax(1, round(slice->share * (double)strlen(FULL_BAR)));

        fprintf(out, "%-*s %7s %7s  %.*s\n", PART_WIDTH, time_part_names[slice->part].words,
                human_seconds(slice->seconds).text, human_percent(slice->share).text, length,
                FULL_BAR);
    }
    fputc('\n', out);
}

static void write_bounds(FILE *out, const struct system_figures *system)
{
    struct operating_point bounds = system_bounds(system, system->point.users);
    /* The tightest limit bounds the system even where it cannot be called the bottleneck. */
    const struct resource *limit = system->bottleneck ? system->bottleneck : system->resources;

    if (isnan(system->knee_users) || !system->resource_count)
        return;
    fprintf(out, "knee at about %s users%s; with %s active, X %s %s/s and R %s %s\n",
            human_number(system->knee_users).text, limit->at_least ? " or more" : "",
            human_number(bounds.users).text,
            limit->at_least ? "could reach" : "<=", human_number(bounds.throughput).text,
            limit->at_least ? "could fall to" : ">=", human_seconds(bounds.response_time).text);
}

static void write_laws(FILE *out, const struct system_figures *system)
{
    if (!isnan(system->measured_response_time))
        fprintf(out, "%-*s %8s\n", LAW_WIDTH, "R measured, job by job",
                human_seconds(system->measured_response_time).text);
    for (const struct law_figures *law = system->laws; law < system->laws + LAW_COUNT; law++) {
        int length;

        if (!system_shows_law(system, law))
            continue;
        length = fprintf(out, "R by the %s", law->title);
        fprintf(out, "%*s %8s %8s  %s\n", LAW_WIDTH - length, "",
                human_seconds(law->response_time).text, human_signed_percent(law->difference).text,
                law->formula);
    }
    if (!isnan(system->space_time_throughput))
        fprintf(out, "%-*s %6s/s %8s  M/Y\n", LAW_WIDTH, "X by the space-time law",
                human_number(system->space_time_throughput).text, "");
}

void system_write_text(const struct view_options *options, const struct system_figures *system)
{
    FILE *out = options->out;
    struct notes findings;

    if (system->completions > 0) {
        write_summary(out, system);
        write_time_spent(options, system);
        if (system->resource_count)
            resources_write(options, system);
        write_bounds(out, system);
        fputc('\n', out);
        write_laws(out, system);
        fputc('\n', out);
    }
    notes_clear(&findings);
    system_findings(system, &findings);
    for (size_t i = 0; i < findings.count; i++) {
        /* The last finding is the advice. */
        set_style(options, i + 1 == findings.count ? STYLE_BOLD : STYLE_PLAIN);
        write_wrapped(out, 0, findings.text[i]);
    }
    set_style(options, STYLE_PLAIN);
}
