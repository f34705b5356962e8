/* One row per station per observation, with the same columns whatever the kinds. */
#include <stdlib.h>
#include <string.h>

#include "analysis/metrics.h"
#include "view/view.h"
#include "view/writing.h"

#define COLUMNS_MAX 256

/* The metric that fills it for each kind of station, or NULL. */
struct column {
    const char *name;
    const struct metric *metrics[KIND_COUNT];
};

struct csv_view {
    struct view view;
    FILE *out;
    bool wrote_header, has_system;
    size_t column_count;
    struct column columns[COLUMNS_MAX];
};

static void add_column(struct csv_view *view, enum station_kind kind, const struct metric *metric)
{
    size_t at = 0;

    while (at < view->column_count && strcmp(view->columns[at].name, metric->name) != 0)
        at++;
    if (at == COLUMNS_MAX)
        return;
    view->column_count += at == view->column_count;
    view->columns[at].name = metric->name;
    view->columns[at].metrics[kind] = metric;
}

static void write_header(const struct csv_view *view)
{
    fputs("start,seconds,kind,name,approximate", view->out);
    for (size_t i = 0; i < view->column_count; i++) {
        fputc(',', view->out);
        for (const char *letter = view->columns[i].name; *letter; letter++)
            fputc(*letter == '.' ? '_' : *letter, view->out);
    }
    if (view->has_system)
        fputs(",visits,demand,residence_time,system_completions,system_throughput,"
              "system_response_time,system_max_throughput,system_bottleneck",
              view->out);
    fputc('\n', view->out);
}

/* Each CPU's row carries the figures of the pool that it is in. */
static const struct resource *resource_of(const struct system_figures *system,
                                          const struct figures *figures)
{
    for (size_t i = 0; i < system->resource_count; i++) {
        const struct resource *resource = &system->resources[i];

        if (resource->station ? resource->station == figures
                              : strcmp(resource->name.text, kind_name(figures->station->kind)) == 0)
            return resource;
    }
    return NULL;
}

static void write_system(FILE *out, const struct system_figures *system,
                         const struct figures *figures)
{
    const struct resource *resource = resource_of(system, figures);

    write_csv_cell(out, resource ? resource->visits : NAN);
    write_csv_cell(out, resource ? resource->demand : NAN);
    write_csv_cell(out, resource ? resource->residence_time : NAN);
    write_csv_cell(out, system->completions);
    write_csv_cell(out, system->throughput);
    write_csv_cell(out, system->response_time);
    write_csv_cell(out, system->max_throughput);
    fputc(',', out);
    write_csv_text(out, system->bottleneck ? system->bottleneck->name.text : "");
}

static void write_row(const struct csv_view *view, const struct analysis *analysis,
                      const struct figures *figures)
{
    const struct observation *observation = analysis->observation;
    const struct station *station = figures->station;
    FILE *out = view->out;

    if (observation->has_wall_clock)
        fputs(iso_time(observation->start_ns).text, out);
    write_csv_cell(out, seconds_of(observation->duration_ns));
    fprintf(out, ",%s,", kind_name(station->kind));
    write_csv_text(out, station->name);
    fputs(station->flags & STATION_APPROXIMATE ? ",true" : ",false", out);
    for (size_t i = 0; i < view->column_count; i++) {
        const struct metric *metric = view->columns[i].metrics[station->kind];

        write_csv_cell(out, metric ? metric_value(metric, figures) : NAN);
    }
    if (view->has_system && analysis->system)
        write_system(out, analysis->system, figures);
    fputc('\n', out);
}

static int show(struct view *base, const struct analysis *interval)
{
    struct csv_view *view = (struct csv_view *)base;

    if (!view->wrote_header) {
        view->has_system = interval->system != NULL;
        view->wrote_header = true;
        write_header(view);
    }
    for (size_t i = 0; i < interval->station_count; i++)
        write_row(view, interval, &interval->stations[i]);
    return 0;
}

static void close_view(struct view *view)
{
    free(view);
}

struct view *csv_view_new(const struct view_options *options)
{
    struct csv_view *view = calloc(1, sizeof(*view));
    const struct metric *metric;

    if (!view)
        return NULL;
    view->view = (struct view){.show = show, .close = close_view};
    view->out = options->out;
    for (int kind = 0; kind < KIND_COUNT; kind++)
        for (size_t i = 0; (metric = metric_at(kind, i)); i++)
            add_column(view, kind, metric);
    return &view->view;
}
