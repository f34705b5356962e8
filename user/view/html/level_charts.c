/*
 * Charts of one station against its queue length. The textbook estimates of response time assume
 * that service time and arrival rate do not depend on that length, so each chart shows what was
 * measured beside what they assume.
 */
#include "view/html/report.h"

#include "analysis/derived.h"

/* Past this many queue lengths, neighbours share a mark. More would crowd the chart. */
#define BANDS_MAX 65
/*
 * A point that rests on fewer events is left out, unless the whole run is short. With a lower
 * limit, noise sets the chart's scale. With a higher one, the rarely reached long queues vanish.
 */
#define EVENTS_MIN 10

struct by_level {
    const struct figures *figures;
    struct level_band bands[BANDS_MAX];
    size_t count;
    struct axis axis;
    double width;
    char note[120];
};

static double middle(const struct level_band *band)
{
    return ((double)band->first + band->last) / 2;
}

/* The share of time that the band would have if both assumptions held. */
static double geometric_share(const struct figures *figures, const struct level_band *band)
{
    double share = 0;

    for (uint32_t n = band->first; n <= band->last; n++)
        share += level_analyse(figures, n).geometric;
    return share;
}

static void write_chart(FILE *out, const struct by_level *by, const char *title, struct axis y,
                        const struct series *series, size_t count)
{
    chart_write(out, &(struct chart){title, *by->note ? by->note : NULL, by->axis, y, series, count,
                                     .large = false});
}

static void write_distributions(FILE *out, const struct by_level *by)
{
    struct point time[BANDS_MAX], arrivals[BANDS_MAX], geometric[BANDS_MAX];
    const struct series series[] = {
        {"time, p(n)", MARK_BARS, HUE_BLUE, time, by->count, .bar_width = 0.8 * by->width},
        {"geometric", MARK_DASHES, HUE_GREY, geometric, .count = by->count},
        {"found by arrivals", MARK_POINTS, HUE_ORANGE, arrivals, .count = by->count},
    };

    for (size_t i = 0; i < by->count; i++) {
        const struct level_band *band = &by->bands[i];
        struct level_figures level = counts_analyse(by->figures, &band->counts);

        time[i] = (struct point){middle(band), level.share, 0};
        arrivals[i] = (struct point){middle(band), level.arrival_share, 0};
        geometric[i] = (struct point){middle(band), geometric_share(by->figures, band), 0};
    }
    write_chart(out, by, "Distribution of the queue length",
                (struct axis){"share", .unit = UNIT_FRACTION}, series, ARRAY_LENGTH(series));
}

/* One figure by level, and the constant that stands in for it. */
struct comparison {
    const char *title, *measured, *assumed;
    struct axis y;
    size_t figure; /* Its offset in struct level_figures. */
    size_t events; /* The offset in struct level of the count that it rests on. */
    double constant;
};

static void write_comparison(FILE *out, const struct by_level *by, const struct comparison *what)
{
    const struct point constant[] = {{by->axis.low, what->constant, 0},
                                     {by->axis.high, what->constant, 0}};
    uint64_t enough = by->figures->completions >= 100 * EVENTS_MIN ? EVENTS_MIN : 0;
    struct point points[BANDS_MAX];
    const struct series series[] = {
        {what->assumed, MARK_DASHES, HUE_GREY, constant, .count = 2},
        {what->measured, MARK_POINTS, HUE_BLUE, points, .count = by->count},
    };

    for (size_t i = 0; i < by->count; i++) {
        const struct level *counts = &by->bands[i].counts;
        struct level_figures level = counts_analyse(by->figures, counts);
        bool is_sound = *(const uint64_t *)((const char *)counts + what->events) >= enough;

        points[i] = (struct point){middle(&by->bands[i]),
                                   is_sound ? *(double *)((char *)&level + what->figure) : NAN, 0};
    }
    write_chart(out, by, what->title, what->y, series, ARRAY_LENGTH(series));
}

static void lay_out(struct by_level *by)
{
    const struct level_band *first = by->bands, *last = &by->bands[by->count - 1];
    size_t used = 0;

    by->width = first->last - first->first + 1;
    by->axis = (struct axis){"jobs present, n", UNIT_COUNT, .low = first->first - 0.5,
                             .high = middle(last) + by->width / 2};
    if (by->width > 1)
        used = snprintf(by->note, sizeof(by->note), "Each mark joins %.0f lengths. ", by->width);
    if (last->first == by->figures->station->level_count)
        snprintf(by->note + used, sizeof(by->note) - used, "The last is %u and all above.",
                 last->first);
}

void write_level_charts(FILE *out, const struct figures *figures)
{
    const struct comparison comparisons[] = {
        {"Service time by queue length",
         "S(n)",
         "S, assumed constant",
         {"busy time a completion", .unit = UNIT_SECONDS},
         offsetof(struct level_figures, service_time),
         offsetof(struct level, completions),
         figures->service_time},
        {"Arrival rate by queue length",
         "λ(n)",
         "λ, assumed constant",
         {"arrivals", .unit = UNIT_PER_SECOND},
         offsetof(struct level_figures, arrival_rate),
         offsetof(struct level, arrivals),
         figures->arrival_rate},
        {"Response time by the queue found",
         "jobs that found n",
         "all jobs",
         {"time a job", .unit = UNIT_SECONDS},
         offsetof(struct level_figures, response_time),
         offsetof(struct level, timed),
         figures->measured_response_time},
    };
    struct by_level by = {.figures = figures};

    by.count = group_levels(figures->station, by.bands, BANDS_MAX);
    if (!by.count)
        return;
    lay_out(&by);
    write_distributions(out, &by);
    for (size_t i = 0; i < ARRAY_LENGTH(comparisons); i++)
        write_comparison(out, &by, &comparisons[i]);
}
