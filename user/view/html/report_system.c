/* The system view of --jobs: what a job costs where, and how far the limit is. */
#include "view/html/report.h"

#include <string.h>

/* Resources past this many get no bar, and are only in the table. */
#define BARS_MAX 12

static void write_fact(FILE *out, const char *name, enum unit unit, double value)
{
    if (!isnan(value))
        html_fact(out, name, human_value(unit, value).text);
}

static void write_facts(FILE *out, const struct system_figures *system)
{
    const struct resource *limit = system->bottleneck ? system->bottleneck : system->resources;
    bool is_floor = system->resource_count && limit->at_least;

    fputs("<dl class=facts>", out);
    write_fact(out, "jobs", UNIT_COUNT, system->completions);
    write_fact(out, "throughput", UNIT_PER_SECOND, system->throughput);
    write_fact(out, "response time", UNIT_SECONDS, system->response_time);
    write_fact(out, "users", UNIT_NUMBER, system->users);
    write_fact(out, "think time", UNIT_SECONDS, system->think_time);
    write_fact(out, "mean memory", UNIT_BYTES, system->mean_memory_bytes);
    write_fact(out, "space-time a job", UNIT_BYTE_SECONDS, system->space_time);
    if (system->bottleneck)
        html_fact(out, "bottleneck", system->bottleneck->name.text);
    write_fact(out, is_floor ? "highest throughput, at least" : "highest throughput",
               UNIT_PER_SECOND, system->max_throughput);
    write_fact(out, "knee, in users", UNIT_NUMBER, system->knee_users);
    fputs("</dl>\n", out);
}

/* Marks a lower bound. */
static void write_limit(FILE *out, const struct resource *resource, enum unit unit, double value)
{
    html_element(out, "td", "%s%s", resource->at_least && !isnan(value) ? "≥ " : "",
                 human_value(unit, value).text);
}

static void write_resource(FILE *out, const struct resource *resource, bool has_background)
{
    fputs("<tr>", out);
    html_element(out, "td class=text", "%s", resource->name.text);
    html_element(out, "td", "%s", human_number(resource->visits).text);
    html_element(out, "td", "%s", human_seconds(resource->demand).text);
    html_element(out, "td", "%s", human_seconds(resource->residence_time).text);
    html_element(out, "td", "%s", human_percent(resource->share).text);
    write_limit(out, resource, UNIT_COUNT, resource->servers);
    html_element(out, "td", "%s", human_percent(resource->utilization).text);
    write_limit(out, resource, UNIT_PER_SECOND, resource->max_throughput);
    if (has_background)
        html_element(out, "td", "%s", human_percent(resource->background_utilization).text);
    fputs("</tr>\n", out);
}

static void write_resources(FILE *out, const struct system_figures *system)
{
    bool has_background = false;

    for (size_t i = 0; i < system->resource_count; i++)
        has_background |= !isnan(system->resources[i].background_utilization);
    fprintf(out,
            "<div class=scroll><table id=resources><thead><tr><th class=text>resource"
            "<th>visits a job<th>demand<th>residence<th>share of the response time<th>servers"
            "<th>utilization a server<th>throughput it allows%s</tr></thead><tbody>\n",
            has_background ? "<th>background utilization" : "");
    for (size_t i = 0; i < system->resource_count; i++)
        write_resource(out, &system->resources[i], has_background);
    fputs("</tbody></table></div>\n", out);
}

/*
 * The knee is the number of users at which the bottleneck would just saturate if no job ever
 * waited. Both bounds are straight on either side of it, so three points draw each.
 */
static void write_bound(FILE *out, const struct system_figures *system, bool of_throughput)
{
    const struct operating_point *at = &system->point;
    const double users[] = {0, system->knee_users, fmax(2 * system->knee_users, 1.25 * at->users)};
    const struct point measured = {at->users, of_throughput ? at->throughput : at->response_time,
                                   0};
    struct point bound[ARRAY_LENGTH(users)];
    const struct series series[] = {
        {of_throughput ? "at most" : "at least", MARK_DASHES, HUE_GREY, bound,
         .count = ARRAY_LENGTH(bound)},
        {"knee", MARK_POINTS, HUE_RED, &bound[1], .count = 1},
        {"measured", MARK_SPOT, HUE_BLUE, &measured, .count = 1},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(users); i++) {
        struct operating_point limit = system_bounds(system, users[i]);

        bound[i] =
            (struct point){users[i], of_throughput ? limit.throughput : limit.response_time, 0};
    }
    chart_write(out,
                &(struct chart){
                    .title = of_throughput ? "Bounds on throughput" : "Bounds on response time",
                    .x = {"users", .unit = UNIT_NUMBER},
                    .y = of_throughput ? (struct axis){"jobs", .unit = UNIT_PER_SECOND}
                                       : (struct axis){"time a job", .unit = UNIT_SECONDS},
                    .series = series,
                    .series_count = ARRAY_LENGTH(series),
                    .large = true,
                });
}

struct time_bars {
    struct bar bars[BARS_MAX + 3];
    size_t count;
};

static void add_bar(struct time_bars *list, const char *name, double seconds, enum hue hue)
{
    if (!isnan(seconds))
        list->bars[list->count++] = (struct bar){name, seconds, human_seconds(seconds), hue};
}

static void write_bars(FILE *out, const struct time_bars *list, const char *title, const char *note)
{
    if (list->count)
        bar_chart_write(
            out,
            &(struct bar_chart){
                title, note, {"time a job", .unit = UNIT_SECONDS}, list->bars, list->count, true});
}

static void write_residences(FILE *out, const struct system_figures *system)
{
    const struct response_gap *gap = &system->gap;
    struct time_bars list = {0};

    for (size_t i = 0; i < system->resource_count && i < BARS_MAX; i++)
        add_bar(&list, system->resources[i].name.text, system->resources[i].residence_time,
                &system->resources[i] == system->bottleneck ? HUE_ORANGE : HUE_BLUE);
    if (system->server) {
        write_bars(out, &list, "A job's time at each resource",
                   "They may overlap: a job holds a thread or a lock while it uses the others.");
        return;
    }
    if (gap->overlap > 0)
        add_bar(&list, "overlap, background", -gap->overlap, HUE_GREY);
    else
        add_bar(&list, "outside the stations", gap->outside, HUE_GREY);
    add_bar(&list, "end effects", gap->end_effects, HUE_GREY);
    write_bars(out, &list, "Where a job's time goes",
               "Background work at a resource counts as part of the jobs' demand.");
}

static void write_laws(FILE *out, const struct system_figures *system)
{
    struct time_bars list = {0};
    char note[400] = "";

    add_bar(&list, "measured", system->measured_response_time, HUE_ORANGE);
    for (const struct law_figures *law = system->laws; law < system->laws + LAW_COUNT; law++) {
        size_t used = strlen(note);

        if (!system_shows_law(system, law))
            continue;
        add_bar(&list, law->formula, law->response_time, HUE_GREY);
        snprintf(note + used, sizeof(note) - used, "%s is the %s. ", law->formula, law->title);
    }
    write_bars(out, &list, "Response time, measured and by the laws", note);
}

void write_system_section(FILE *out, const struct system_figures *system)
{
    if (system->state != SYSTEM_MEASURED)
        return;
    html_element(out, "h2", "The system%s%s", *system->jobs.text ? ", per job of " : "",
                 system->jobs.text);
    write_time_spent(out, system);
    write_facts(out, system);
    if (!system->resource_count || !(system->completions > 0))
        return;
    write_resources(out, system);
    fputs("<div class=\"charts large\" id=system>\n", out);
    if (!isnan(system->knee_users)) {
        write_bound(out, system, true);
        write_bound(out, system, false);
    }
    write_residences(out, system);
    write_laws(out, system);
    fputs("</div>\n", out);
}
