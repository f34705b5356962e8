/* The queue by owner over time, as layers whose top is the mean queue. */
#include "view/html/owners.h"

/* Both ends of each column, and a break before it if time went unobserved. */
#define POINTS_MAX (3 * TIMELINE_COLUMNS_MAX)

/* The largest owner lies at the bottom, and the rest on top of the last. */
struct stack {
    const struct report *report;
    const struct owned *owned;
    const struct owner_figures *owners[OWNERS_LISTED];
    size_t count;
    bool has_rest;
};

/* Adds the owner's job time in each column, or with NULL that of all. */
static void add_job_seconds(const struct stack *stack, const char *name, double *sums)
{
    const struct timeline *timeline = stack->report->timeline;

    for (size_t i = 0; i < stack->owned->station_count; i++) {
        const struct track *track = timeline_find(timeline, stack->owned->stations[i].station);

        for (size_t column = 0; track && column < timeline->column_count; column++) {
            if (!name)
                sums[column] += track->cells[column].job_seconds;
            else if (track->owners)
                sums[column] += tally_job_seconds(&track->owners[column], name);
        }
    }
}

static struct series layer(const struct report *report, const double *job_seconds, enum hue hue,
                           struct point *points)
{
    const struct timeline *timeline = report->timeline;
    double origin = report_time_axis(report).low;
    size_t count = 0;

    for (size_t i = 0; i < timeline->column_count; i++) {
        const struct column *column = &timeline->columns[i];
        double queue = ratio(job_seconds[i], column->observed, REASON_NO_TIME);

        if (follows_gap(timeline, i))
            points[count++] = (struct point){NAN, NAN, 0};
        points[count++] = (struct point){origin + column->start, queue, 0};
        points[count++] = (struct point){origin + column->end, queue, 0};
    }
    return (struct series){NULL, MARK_AREA, hue, points, .count = count};
}

static void write_key(FILE *out, const void *context)
{
    const struct stack *stack = context;

    for (size_t i = 0; i < stack->count; i++)
        write_owner_name(stack->report, stack->owned, stack->owners[i]->name,
                         stack->owners[i]->label);
    if (stack->has_rest)
        fputs("<span><b class=\"swatch c6\"></b><i>the rest</i></span>", out);
}

void write_owner_plot(const struct report *report, const struct owned *owned)
{
    struct stack stack = {.report = report, .owned = owned};
    struct point points[OWNERS_LISTED + 1][POINTS_MAX];
    struct series layers[OWNERS_LISTED + 1] = {0};
    double below[TIMELINE_COLUMNS_MAX] = {0}, all[TIMELINE_COLUMNS_MAX] = {0};

    if (report->timeline->column_count < 2)
        return;
    /* Each layer reaches down to the axis, and those below it are drawn over it. */
    for (size_t i = 0; i < owned->listed_count; i++) {
        enum hue hue = owner_hue(report->owners, owned->listed[i]->name);

        if (hue == HUE_GREY)
            continue;
        stack.owners[stack.count++] = owned->listed[i];
        add_job_seconds(&stack, owned->listed[i]->name, below);
        layers[OWNERS_LISTED - i] = layer(report, below, hue, points[OWNERS_LISTED - i]);
    }
    stack.has_rest = stack.count < owned->ownership->count;
    if (stack.has_rest) {
        add_job_seconds(&stack, NULL, all);
        layers[0] = layer(report, all, HUE_GREY, points[0]);
    }
    chart_write(report->out, &(struct chart){
                                 .title = "Queue by owner",
                                 .x = report_time_axis(report),
                                 .y = {"jobs present", .unit = UNIT_NUMBER},
                                 .series = layers,
                                 .series_count = ARRAY_LENGTH(layers),
                                 .large = true,
                                 .backdrop_key = write_key,
                                 .context = &stack,
                             });
}
