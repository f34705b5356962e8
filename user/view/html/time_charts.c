/*
 * Charts of one station over time, drawn from the columns into which the timeline groups intervals.
 */
#include "view/html/report.h"

/* A point for each column, and a break before it if time went unobserved. */
#define POINTS_MAX (2 * TIMELINE_COLUMNS_MAX)
/* Shorter gaps, as a share of the run, would be thinner than a pixel. */
#define VISIBLE_GAP 0.002

/*
 * The heat map's shades start at these shares of a column's time. They lie closer towards 0, so
 * that rare long queues still show.
 */
static const double shade_floors[] = {1e-4, 0.01, 0.03, 0.08, 0.2, 0.5};
static const double shade_opacities[] = {0.08, 0.2, 0.36, 0.55, 0.78, 1};

struct over_time {
    const struct timeline *timeline;
    const struct track *track;
    struct axis axis;
};

static double span_of(const struct timeline *timeline)
{
    return timeline->columns[timeline->column_count - 1].end;
}

bool follows_gap(const struct timeline *timeline, size_t column)
{
    return column && timeline->columns[column].start - timeline->columns[column - 1].end >
                         VISIBLE_GAP * span_of(timeline);
}

/* `member` is an offset in struct cell_figures. */
static struct series series_of(const struct over_time *over, size_t member, struct point *points,
                               struct series series)
{
    const struct timeline *timeline = over->timeline;

    for (size_t i = 0; i < timeline->column_count; i++) {
        struct cell_figures cell = cell_analyse(timeline, over->track, i);
        const struct column *column = &timeline->columns[i];

        if (follows_gap(timeline, i))
            points[series.count++] = (struct point){NAN, NAN, 0};
        points[series.count++] = (struct point){over->axis.low + (column->start + column->end) / 2,
                                                *(const double *)((char *)&cell + member), 0};
    }
    series.points = points;
    return series;
}

#define SERIES(over, member, points, ...)                                                          \
    series_of(over, offsetof(struct cell_figures, member), points, (struct series){__VA_ARGS__})

static void write_chart(FILE *out, const struct over_time *over, const char *title, struct axis y,
                        const struct series *series, size_t count)
{
    chart_write(out, &(struct chart){title, NULL, over->axis, y, series, count, .large = false});
}

static void write_throughput(FILE *out, const struct over_time *over, double capacity)
{
    struct point points[POINTS_MAX];
    const struct point limit[] = {{over->axis.low, capacity, 0}, {over->axis.high, capacity, 0}};
    const struct series series[] = {
        {"capacity", MARK_DASHES, HUE_GREY, limit, .count = 2},
        SERIES(over, throughput, points, .name = "completions"),
    };

    write_chart(out, over, "Throughput", (struct axis){"jobs", .unit = UNIT_PER_SECOND}, series, 2);
}

static void write_queue(FILE *out, const struct over_time *over)
{
    struct point longest[POINTS_MAX], mean[POINTS_MAX];
    const struct series series[] = {
        SERIES(over, n_max, longest, .name = "longest", .mark = MARK_BAND),
        SERIES(over, mean_queue, mean, .name = "mean"),
    };

    write_chart(out, over, "Queue", (struct axis){"jobs present", .unit = UNIT_NUMBER}, series, 2);
}

static void write_response_time(FILE *out, const struct over_time *over)
{
    struct point tail[POINTS_MAX], mean[POINTS_MAX];
    const struct series series[] = {
        SERIES(over, worst_p99, tail, .name = "worst p99", .mark = MARK_BAND, .hue = HUE_ORANGE),
        SERIES(over, response_time, mean, .name = "mean, W/C", .hue = HUE_ORANGE),
    };

    write_chart(out, over, "Response time", (struct axis){"time a job", .unit = UNIT_SECONDS},
                series, 2);
}

static void write_utilization(FILE *out, const struct over_time *over)
{
    struct point points[POINTS_MAX];
    const struct series series =
        SERIES(over, utilization, points, .name = "at least one job present", .hue = HUE_GREEN);

    write_chart(out, over, "Utilization", (struct axis){"time busy", UNIT_FRACTION, .high = 1},
                &series, 1);
}

/* 0 for a cell that stays blank. */
static size_t shade_at(const struct over_time *over, size_t column, size_t row)
{
    double share = cell_share(over->timeline, over->track, column, row);
    size_t shade = 0;

    while (shade < ARRAY_LENGTH(shade_floors) && share >= shade_floors[shade])
        shade++;
    return shade;
}

/* Neighbours of one shade make one rectangle, which keeps the page small. */
static void trace_row(const struct plot *plot, const struct over_time *over, size_t row,
                      size_t shade)
{
    const struct timeline *timeline = over->timeline;
    double height = (double)over->track->levels_per_row;
    int low = plot_y(plot, (double)row * height - 0.5);
    int high = plot_y(plot, (double)(row + 1) * height - 0.5);

    for (size_t i = 0; i < timeline->column_count; i++) {
        int left = plot_x(plot, over->axis.low + timeline->columns[i].start), right;

        if (shade_at(over, i, row) != shade)
            continue;
        while (i + 1 < timeline->column_count && !follows_gap(timeline, i + 1) &&
               shade_at(over, i + 1, row) == shade)
            i++;
        right = plot_x(plot, over->axis.low + timeline->columns[i].end);
        fprintf(plot->out, "M%d %dh%dv%dH%d", left, low, right > left ? right - left : 1,
                high - low, left);
    }
}

static size_t rows_used(const struct over_time *over)
{
    for (size_t rows = TIMELINE_ROWS; rows > 2; rows--)
        for (size_t i = 0; i < over->timeline->column_count; i++)
            if (shade_at(over, i, rows - 1))
                return rows;
    return 2;
}

static void draw_heat(const struct plot *plot, const void *context)
{
    size_t rows = rows_used(context);

    for (size_t shade = 1; shade <= ARRAY_LENGTH(shade_floors); shade++) {
        fprintf(plot->out, "<path class=\"heat c0\" opacity=%g d=\"", shade_opacities[shade - 1]);
        for (size_t row = 0; row < rows; row++)
            trace_row(plot, context, row, shade);
        fputs("\"/>", plot->out);
    }
}

static void write_heat_key(FILE *out, const void *context)
{
    (void)context;
    fputs("<span>share of the time from</span>", out);
    for (size_t i = 1; i < ARRAY_LENGTH(shade_floors); i++)
        fprintf(out,
                "<span><svg viewBox=\"0 0 36 20\"><path class=\"heat c0\" opacity=%g "
                "d=\"M0 0h36v20H0\"/></svg>%g%%</span>",
                shade_opacities[i], 100 * shade_floors[i]);
}

static void write_heat_map(FILE *out, const struct over_time *over)
{
    double levels = (double)(rows_used(over) * over->track->levels_per_row);

    chart_write(out, &(struct chart){
                         .title = "Time at each queue length",
                         .x = over->axis,
                         .y = {"jobs present", UNIT_COUNT, .low = -0.5, .high = levels - 0.5},
                         .backdrop = draw_heat,
                         .backdrop_key = write_heat_key,
                         .context = over,
                     });
}

struct axis report_time_axis(const struct report *report)
{
    struct axis axis = {"time since the start", .unit = UNIT_SECONDS};

    if (report->run->observation->has_wall_clock)
        axis = (struct axis){"time", .spacing = SPACING_CLOCK,
                             .low = (double)report->timeline->start_ns / NS_PER_SECOND};
    axis.high = axis.low + span_of(report->timeline);
    return axis;
}

void write_time_charts(const struct report *report, const struct ranked_station *station)
{
    const struct timeline *timeline = report->timeline;
    const struct figures *figures = station->figures;
    struct over_time over = {.timeline = timeline, .track = station->track};

    if (timeline->column_count < 2)
        return;
    over.axis = report_time_axis(report);
    write_throughput(report->out, &over, figures->capacity.capacity);
    if (isnan(figures->mean_queue))
        return;
    write_queue(report->out, &over);
    write_response_time(report->out, &over);
    if (isnan(figures->utilization))
        return;
    write_utilization(report->out, &over);
    write_heat_map(report->out, &over);
}
