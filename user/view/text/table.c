/* The default view: a row per station, like iostat's. */
#include "view/text/table.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/derived.h"
#include "analysis/findings.h"
#include "analysis/limit.h"
#include "analysis/metrics.h"
#include "view/writing.h"

#define NAME_WIDTH 14
/*
 * A pool, such as the CPUs, with more members than this gets one row for them all and rows for only
 * the busiest, so that an interval fits a screen on a large machine. Lower numbers hide rows that
 * would have fitted. tests/unit/test_table.c checks that 64 CPUs show their sum and the 4 busiest.
 */
#define MEMBERS_IN_FULL 8
#define BUSIEST_MEMBERS 4
/*
 * From this utilization on, a station whose capacity is unknown gets a line with its lower bound.
 * Lower, and quiet stations add lines. Higher, and a busy one gives no hint of the room left.
 */
#define LOOKS_BUSY 0.5

static const struct column {
    const char *heading, *metric;
    int width;
    struct human (*format)(double value); /* NULL: by the metric's unit. */
} columns[] = {
    {"arr/s", "arrival_rate", 7, human_number},
    {"done/s", "throughput", 7, human_number},
    {"util", "utilization", 6, NULL},
    {"load", "load", 6, NULL},
    {"queue", "mean_queue", 7, NULL},
    {"max", "n_max", 7, NULL},
    {"service", "service_time", 8, NULL},
    {"wait", "wait_time", 7, NULL},
    {"resp", "response_time", 7, NULL},
    {"p99", "percentiles.p99", 7, NULL},
    {"S/(1-U)", "estimates.ha2.response_time", 8, NULL},
    {"error", "estimates.ha2.error", 8, human_signed_percent},
};

struct table_view {
    struct view view;
    struct view_options options;
    bool has_written;
};

/* Phrases joined into one line. */
struct line {
    char text[1024];
    size_t length;
};

PRINTF_LIKE(3)
static void line_add(struct line *line, const char *separator, const char *format, ...)
{
    va_list arguments;

    if (line->length)
        snprintf(line->text + line->length, sizeof(line->text) - line->length, "%s", separator);
    line->length = strlen(line->text);
    va_start(arguments, format);
    vsnprintf(line->text + line->length, sizeof(line->text) - line->length, format, arguments);
    va_end(arguments);
    line->length = strlen(line->text);
}

int table_column_end(const char *metric)
{
    int end = NAME_WIDTH;

    for (size_t i = 0; i < ARRAY_LENGTH(columns); i++) {
        end += columns[i].width;
        if (strcmp(columns[i].metric, metric) == 0)
            break;
    }
    return end;
}

void set_style(const struct view_options *options, enum style style)
{
    if (options->colour)
        fprintf(options->out, "\033[%dm", style);
}

static void write_line(const struct view_options *options, enum style style, int indent,
                       const struct line *line)
{
    if (!line->length)
        return;
    set_style(options, style);
    write_wrapped(options->out, indent, line->text);
    set_style(options, STYLE_PLAIN);
}

static void write_heading(const struct view_options *options, const struct observation *observation,
                          const char *title)
{
    FILE *out = options->out;

    fprintf(out, "%s%s, %s", title,
            human_start(observation->start_ns, observation->duration_ns,
                        observation->has_wall_clock, time_source_of(options->provenance))
                .text,
            human_seconds(seconds_of(observation->duration_ns)).text);
    if (observation->gap_ns)
        fprintf(out, " observed and a gap of %s",
                human_seconds(seconds_of(observation->gap_ns)).text);
    fputc('\n', out);
    set_style(options, STYLE_BOLD);
    fprintf(out, "%-*s", NAME_WIDTH, "station");
    for (size_t i = 0; i < ARRAY_LENGTH(columns); i++)
        fprintf(out, "%*s", columns[i].width, columns[i].heading);
    set_style(options, STYLE_PLAIN);
    fputc('\n', out);
}

static void write_row(FILE *out, const char *name, const struct figures *figures)
{
    write_row_name(out, name, NAME_WIDTH);
    for (const struct column *column = columns; column < columns + ARRAY_LENGTH(columns);
         column++) {
        const struct metric *metric = metric_find(NULL, column->metric);
        double value = metric_value(metric, figures);
        struct human cell =
            column->format ? column->format(value) : human_value(metric->unit, value);

        fprintf(out, " %*s", column->width - 1, cell.text);
    }
    fputc('\n', out);
}

static void add_detail(struct line *line, const struct figures *figures, const char *name)
{
    const struct metric *metric = metric_find(figures->station->kind, name);
    double value = metric ? metric_value(metric, figures) : 0;
    size_t from = line->length;

    if (!metric || value == 0 || isnan(value))
        return;
    line_add(line, ", ", "%s %s", name, human_value(metric->unit, value).text);
    for (char *letter = line->text + from; *letter; letter++)
        if (*letter == '_')
            *letter = ' ';
}

/* That of one server follows from the columns, and an unknown one matters only if it looks busy. */
static bool capacity_is_news(const struct figures *figures)
{
    const struct capacity *capacity = &figures->capacity;

    if (isnan(capacity->capacity))
        return figures->utilization >= LOOKS_BUSY && capacity->at_least > 0;
    return capacity->servers != 1 || capacity->is_rate_limit;
}

/* Under a station's row: what its kind adds, and only what is not zero. */
static void write_details(const struct view_options *options, const struct figures *figures)
{
    const char *const *headline = kind_figures(figures->station->kind)->headline;
    struct line line = {0};

    for (; headline && *headline; headline++)
        add_detail(&line, figures, *headline);
    add_detail(&line, figures, "left_unserved");
    add_detail(&line, figures, "rejected");
    if (capacity_is_news(figures))
        line_add(&line, ", ", "capacity %s", capacity_words(&figures->capacity).text);
    if (figures->limited_by != LIMITER_NONE)
        line_add(&line, ", ", "%s", limit_words(figures).text);
    write_line(options, STYLE_DIM, 2, &line);
}

static void write_remarks(const struct view_options *options, const struct figures *figures)
{
    struct line line = {0};
    struct notes notes;

    notes_clear(&notes);
    station_remarks(figures, &notes);
    if (notes.count)
        line_add(&line, "", "%s:", station_label(figures->station).text);
    for (size_t i = 0; i < notes.count; i++)
        line_add(&line, i ? "; " : " ", "%s", notes.text[i]);
    write_line(options, STYLE_WARNING, 0, &line);
}

/* The stations of one kind, which lie side by side in an analysis. */
struct group {
    const struct figures *first;
    size_t count;
};

/* By kind_index(). Only a pool that is too large to show in full has an entry. */
struct large_pools {
    struct group of_kind[KINDS_MAX];
};

static struct large_pools find_large_pools(const struct analysis *analysis)
{
    const struct figures *stations = analysis->stations;
    struct large_pools pools = {0};

    for (size_t first = 0, end = 0; first < analysis->station_count; first = end) {
        const struct kind *kind = stations[first].station->kind;

        while (end < analysis->station_count && stations[end].station->kind == kind)
            end++;
        if (kind->role == ROLE_POOL_MEMBER && end - first > MEMBERS_IN_FULL)
            pools.of_kind[kind_index(kind)] = (struct group){&stations[first], end - first};
    }
    return pools;
}

static const struct group *pool_of(const struct large_pools *pools, const struct figures *figures)
{
    return &pools->of_kind[kind_index(figures->station->kind)];
}

/* Interrupts load a CPU whose queue is empty. */
static double crowding(const struct figures *member)
{
    return fmax(member->mean_queue, member->capacity.load);
}

static bool is_among_busiest(const struct group *pool, const struct figures *member)
{
    size_t busier = 0;

    for (size_t i = 0; i < pool->count; i++) {
        const struct figures *other = &pool->first[i];

        busier += crowding(other) > crowding(member) ||
                  (crowding(other) == crowding(member) && other < member);
    }
    return busier < BUSIEST_MEMBERS;
}

static bool is_shown(const struct view_options *options, const struct large_pools *pools,
                     const struct figures *figures)
{
    return selection_names(options->selection, figures->station) ||
           (!station_is_idle(figures->station) &&
            is_among_busiest(pool_of(pools, figures), figures));
}

static void write_pool_row(FILE *out, const struct group *pool)
{
    struct figures together;
    char name[64];

    pool_figures(pool->first, pool->count, &together);
    snprintf(name, sizeof(name), "all %zu %s", pool->count,
             pool->first->station->kind->wording.plural);
    write_row(out, name, &together);
}

static int write_rows(const struct view_options *options, const struct analysis *analysis,
                      const struct large_pools *pools)
{
    size_t shown = 0;

    for (size_t i = 0; i < analysis->station_count; i++) {
        const struct figures *figures = &analysis->stations[i];
        const struct group *pool = pool_of(pools, figures);

        if (pool->count && figures == pool->first) {
            write_pool_row(options->out, pool);
            if (owners_write_pool(options, pool->first, pool->count, analysis->by))
                return -ENOMEM;
        }
        if (!is_shown(options, pools, figures))
            continue;
        write_row(options->out, station_label(figures->station).text, figures);
        write_details(options, figures);
        owners_write(options, figures);
        shown++;
    }
    if (!shown)
        fputs(analysis->station_count ? "(all idle)\n" : "(no stations)\n", options->out);
    return 0;
}

int table_write(const struct view_options *options, const struct analysis *analysis,
                const char *title)
{
    const struct figures *stations = analysis->stations;
    struct large_pools pools = find_large_pools(analysis);
    uint64_t homeless = analysis->observation->lost_events;

    write_heading(options, analysis->observation, title);
    if (write_rows(options, analysis, &pools) || owners_write_findings(options, analysis))
        return -ENOMEM;
    for (size_t i = 0; i < analysis->station_count; i++)
        if (is_shown(options, &pools, &stations[i]) ||
            stations[i].station->totals[TOTAL_LOST_EVENTS])
            write_remarks(options, &stations[i]);
    if (homeless)
        fprintf(options->out,
                "%llu lost events belong to no station shown; if there are many "
                "stations, raise --max-stations\n",
                (unsigned long long)homeless);
    for (size_t i = 0; options->explain && i < analysis->station_count; i++)
        if (is_shown(options, &pools, &stations[i]))
            explain_write(options, &stations[i]);
    if (analysis->system) {
        fputc('\n', options->out);
        system_write_text(options, analysis->system);
    }
    return 0;
}

static int show(struct view *base, const struct analysis *interval)
{
    struct table_view *view = (struct table_view *)base;

    if (view->has_written)
        fputc('\n', view->options.out);
    view->has_written = true;
    return table_write(&view->options, interval, "");
}

static void close_view(struct view *view)
{
    free(view);
}

struct view *table_view_new(const struct view_options *options)
{
    struct table_view *view = malloc(sizeof(*view));

    if (!view)
        return NULL;
    *view = (struct table_view){{show, NULL, close_view}, *options, false};
    return &view->view;
}
