/* What --jobs adds under the table: what a job costs at each resource, the bounds, and advice. */
#include <string.h>

#include "view/text/table.h"
#include "view/writing.h"

#define NAME_WIDTH 14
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

static void write_resource(FILE *out, const struct resource *resource, bool is_bottleneck)
{
    const char *bound = resource->at_least && !isnan(resource->max_throughput) ? ">=" : "";
    char servers[48], most[48];

    snprintf(servers, sizeof(servers), "%s%.0f", bound, resource->servers);
    snprintf(most, sizeof(most), "%s%s", bound, human_number(resource->max_throughput).text);
    write_row_name(out, resource->name.text, NAME_WIDTH);
    fprintf(out, " %7s %8s %8s %7s %10s %7s %9s%s\n", human_number(resource->visits).text,
            human_seconds(resource->demand).text, servers,
            human_percent(resource->utilization).text, human_seconds(resource->residence_time).text,
            human_percent(resource->share).text, most, is_bottleneck ? "  bottleneck" : "");
}

static void write_resources(const struct view_options *options, const struct system_figures *system)
{
    FILE *out = options->out;

    set_style(options, STYLE_BOLD);
    write_row_name(out, "resource", NAME_WIDTH);
    fprintf(out, " %7s %8s %8s %7s %10s %7s %9s", "visits", "demand", "servers", "util",
            "residence", "share", "max X/s");
    set_style(options, STYLE_PLAIN);
    fputc('\n', out);
    for (size_t i = 0; i < system->resource_count; i++)
        write_resource(out, &system->resources[i], &system->resources[i] == system->bottleneck);
    if (system->gap.outside > 0) {
        write_row_name(out, "elsewhere", NAME_WIDTH);
        fprintf(out, " %44s %7s\n", human_seconds(system->gap.outside).text,
                human_percent(system->outside_share).text);
    }
}

static void write_bounds(FILE *out, const struct system_figures *system)
{
    struct operating_point bounds = system_bounds(system, system->point.users);

    if (isnan(system->knee_users))
        return;
    fprintf(
        out, "knee at %s%s users; with %s active, X %s %s/s and R %s %s\n",
        system->bottleneck->at_least ? "no fewer than " : "", human_number(system->knee_users).text,
        human_number(bounds.users).text,
        system->bottleneck->at_least ? "could reach" : "<=", human_number(bounds.throughput).text,
        system->bottleneck->at_least ? "could fall to" : ">=",
        human_seconds(bounds.response_time).text);
}

static void write_laws(FILE *out, const struct system_figures *system)
{
    if (!isnan(system->measured_response_time))
        fprintf(out, "%-*s %8s\n", LAW_WIDTH, "R measured, job by job",
                human_seconds(system->measured_response_time).text);
    for (const struct law_figures *law = system->laws; law < system->laws + LAW_COUNT; law++) {
        int length;

        if (isnan(law->response_time))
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
        if (system->resource_count)
            write_resources(options, system);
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
