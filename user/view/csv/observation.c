/* --format csv: a row for each station in each observation, with the same columns for all kinds. */
#include <stdlib.h>

#include "analysis/limit.h"
#include "view/csv/columns.h"
#include "view/csv/owners.h"
#include "view/view.h"
#include "view/writing.h"

/* How many columns there are between `start` and the metrics, and how many --jobs adds. */
#define STATION_COLUMNS 4
#define SYSTEM_COLUMNS 8
/* Those that --jobs adds after the owners'. */
#define THREAD_COLUMNS (1 + TIME_PARTS)
/* Those of write_limit(), which end each row. */
#define LIMIT_COLUMNS 5

struct csv_view {
    struct view view;
    FILE *out;
    bool wrote_header, has_system, has_owners;
    struct csv_columns columns;
};

static void write_names(const struct csv_view *view, size_t first, size_t end)
{
    for (size_t i = first; i < end; i++)
        fprintf(view->out, ",%s", view->columns.list[i].name);
}

static void write_thread_names(FILE *out)
{
    fputs(",background_utilization", out);
    for (size_t part = 0; part < TIME_PARTS; part++)
        fprintf(out, ",time_spent_%s", time_part_names[part].key);
}

static void write_header(const struct csv_view *view)
{
    fputs("start,seconds,kind,name,approximate", view->out);
    write_names(view, 0, view->columns.before_system);
    if (view->has_system)
        fputs(",visits,demand,residence_time,system_completions,system_throughput,"
              "system_response_time,system_max_throughput,system_bottleneck",
              view->out);
    if (view->has_owners)
        csv_write_owner_names(view->out);
    if (view->has_system)
        write_thread_names(view->out);
    fputs(",capacity_range_low,capacity_range_high,limited_by,limit_holder,limit_setting",
          view->out);
    write_names(view, view->columns.before_system, view->columns.count);
    fputc('\n', view->out);
}

static void write_metrics(const struct csv_view *view, const struct figures *figures, size_t first,
                          size_t end)
{
    size_t kind = kind_index(figures->station->kind);

    for (size_t i = first; i < end; i++) {
        const struct metric *metric = view->columns.list[i].metrics[kind];

        write_csv_cell(view->out, metric ? metric_value(metric, figures) : NAN);
    }
}

/* A station that is pooled with others of its kind, as CPUs are, carries the pool's figures. */
static const struct resource *resource_of(const struct system_figures *system,
                                          const struct figures *figures)
{
    for (size_t i = 0; i < system->resource_count; i++) {
        const struct resource *resource = &system->resources[i];

        if (resource->station ? resource->station == figures
                              : resource->kind == figures->station->kind)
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

static void write_threads(FILE *out, const struct system_figures *system,
                          const struct figures *figures)
{
    const struct resource *resource = resource_of(system, figures);

    write_csv_cell(out, resource ? resource->background_utilization : NAN);
    for (size_t part = 0; part < TIME_PARTS; part++)
        write_csv_cell(out, system->time_spent[part]);
}

static void write_limit(FILE *out, const struct figures *figures)
{
    const struct station_facts *facts = &figures->station->facts;
    const char *limiter = limiter_name(figures->limited_by);

    write_csv_cell(out, figures->capacity.low);
    write_csv_cell(out, isnan(figures->capacity.low) ? NAN : figures->capacity.high);
    fprintf(out, ",%s,", limiter ? limiter : "");
    write_csv_text(out, limit_has_holder(figures) ? facts->holder : "");
    fputc(',', out);
    write_csv_text(out, limit_has_holder(figures) ? facts->holder_limit : "");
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
    fprintf(out, ",%s,", station->kind->name);
    write_csv_text(out, station->name);
    fputs(station->flags & STATION_APPROXIMATE ? ",true" : ",false", out);
    write_metrics(view, figures, 0, view->columns.before_system);
    if (view->has_system && analysis->system)
        write_system(out, analysis->system, figures);
    if (view->has_owners)
        csv_write_no_owner(out);
    if (view->has_system && analysis->system)
        write_threads(out, analysis->system, figures);
    write_limit(out, figures);
    write_metrics(view, figures, view->columns.before_system, view->columns.count);
    fputc('\n', out);
}

/*
 * Every column that a station's row fills is empty here but `start`, its kind and name among them.
 * So a script that knows nothing of owners neither picks these rows nor adds them to any sum.
 */
static void write_owner_rows(const struct csv_view *view, const struct observation *observation,
                             const struct figures *figures)
{
    for (size_t i = 0; i < figures->ownership->count; i++) {
        if (observation->has_wall_clock)
            fputs(iso_time(observation->start_ns).text, view->out);
        write_csv_blanks(view->out, STATION_COLUMNS + view->columns.before_system +
                                        (view->has_system ? SYSTEM_COLUMNS : 0));
        csv_write_owner(view->out, figures, &figures->ownership->owners[i]);
        write_csv_blanks(view->out, (view->has_system ? THREAD_COLUMNS : 0) + view->columns.count -
                                        view->columns.before_system + LIMIT_COLUMNS);
        fputc('\n', view->out);
    }
}

static int show(struct view *base, const struct analysis *interval)
{
    struct csv_view *view = (struct csv_view *)base;

    if (!view->wrote_header) {
        view->has_system = interval->system != NULL;
        view->has_owners = grouping_has_owners(interval->by);
        view->wrote_header = true;
        write_header(view);
    }
    for (size_t i = 0; i < interval->station_count; i++) {
        write_row(view, interval, &interval->stations[i]);
        if (view->has_owners && interval->stations[i].ownership)
            write_owner_rows(view, interval->observation, &interval->stations[i]);
    }
    return 0;
}

static void close_view(struct view *view)
{
    free(((struct csv_view *)view)->columns.list);
    free(view);
}

struct view *csv_view_new(const struct view_options *options)
{
    struct csv_view *view = calloc(1, sizeof(*view));

    if (!view)
        return NULL;
    view->view = (struct view){.show = show, .close = close_view};
    view->out = options->out;
    if (csv_columns_find(&view->columns) == 0)
        return &view->view;
    close_view(&view->view);
    return NULL;
}
