/* One station's response time: its distribution, its estimates and why they miss. */
#include "view/html/report.h"

/*
 * Buckets are joined until they make at most this many steps. More show noise, and fewer hide
 * peaks.
 */
#define STEPS_MAX 60
/* Must match the layout that histogram_bucket_start() gives. */
#define BUCKETS_PER_DOUBLING 16

static double bucket_seconds(uint32_t bucket)
{
    return fmax(seconds_of(histogram_bucket_start(bucket)), 0.5e-9);
}

/*
 * Returns how many points the steps make. On a log scale the buckets narrow within each doubling,
 * so each height is scaled to the mean width, or a smooth distribution would look like a saw.
 */
static size_t trace_histogram(const struct figures *figures, struct point *points)
{
    const struct station *station = figures->station;
    uint32_t width = 1;
    size_t count = 0;

    while ((station->bucket_end - station->bucket_first) / width + 2 > STEPS_MAX)
        width *= 2;
    for (uint32_t first = station->bucket_first / width * width; first < station->bucket_end;
         first += width) {
        double from = bucket_seconds(first), to = bucket_seconds(first + width), jobs = 0;

        for (uint32_t i = first; i < first + width && i < station->bucket_end; i++)
            jobs += (double)station->histogram[i];
        jobs *= width * M_LN2 / BUCKETS_PER_DOUBLING / log(to / from);
        points[count++] = (struct point){from, jobs / figures->timed_jobs, 0};
        points[count++] = (struct point){to, jobs / figures->timed_jobs, 0};
    }
    return count;
}

static void write_latencies(FILE *out, const struct figures *figures)
{
    struct point steps[2 * STEPS_MAX];
    size_t count = trace_histogram(figures, steps);
    const struct point median[] = {{figures->p50, 0, 0}, {figures->p50, 1, 0}};
    const struct point tail[] = {{figures->p99, 0, 0}, {figures->p99, 1, 0}};
    char median_name[48], tail_name[48];
    const struct series series[] = {
        {NULL, MARK_BAND, HUE_ORANGE, steps, .count = count},
        {"jobs", MARK_LINE, HUE_ORANGE, steps, .count = count},
        {median_name, MARK_DASHES, HUE_GREY, median, 2, .is_guide = true},
        {tail_name, MARK_DASHES, HUE_RED, tail, 2, .is_guide = true},
    };

    snprintf(median_name, sizeof(median_name), "p50 %s", human_seconds(figures->p50).text);
    snprintf(tail_name, sizeof(tail_name), "p99 %s", human_seconds(figures->p99).text);
    chart_write(out, &(struct chart){.title = "Distribution of the response time",
                                     .x = {"time a job", UNIT_SECONDS, .spacing = SPACING_LOG},
                                     .y = {"share of the jobs", .unit = UNIT_FRACTION},
                                     .series = series,
                                     .series_count = ARRAY_LENGTH(series)});
}

static struct bar time_bar(const char *name, double seconds, enum hue hue)
{
    if (seconds < 0)
        return (struct bar){name, NAN, {"unusable"}, hue};
    return (struct bar){name, seconds,
                        isnan(seconds) ? (struct human){"undefined"} : human_seconds(seconds), hue};
}

static void write_estimates(FILE *out, const struct figures *figures)
{
    const struct bar bars[] = {
        time_bar("measured, W/C", figures->response_time, HUE_ORANGE),
        time_bar("by timestamps", figures->measured_response_time, HUE_ORANGE),
        time_bar("S/(1-U)", figures->ha2.response_time, HUE_GREY),
        time_bar("bounded queue", figures->ha1.response_time, HUE_GREY),
        time_bar("inferred servers", figures->capacity.response_time, HUE_GREY),
    };

    bar_chart_write(out, &(struct bar_chart){
                             .title = "Measured and estimated response time",
                             .axis = {"time a job", .unit = UNIT_SECONDS},
                             .bars = bars,
                             .count = ARRAY_LENGTH(bars) - !(figures->capacity.servers > 1),
                         });
}

static struct bar error_bar(const char *name, double share, enum hue hue)
{
    return (struct bar){name, share, human_signed_percent(share), hue};
}

static void write_causes(FILE *out, const struct estimate *estimate)
{
    const struct bar bars[] = {
        error_bar("arrivals", estimate->from_arrivals, HUE_PURPLE),
        error_bar("service", estimate->from_service, HUE_PURPLE),
        error_bar("end effects", estimate->from_end_effects, HUE_PURPLE),
        error_bar("their sum", estimate->error, HUE_GREY),
    };

    bar_chart_write(out, &(struct bar_chart){
                             .title = "The error of S/(1-U), by cause",
                             .note = "A positive cause makes jobs slower than estimated.",
                             .axis = {"share of the estimate", .unit = UNIT_FRACTION},
                             .bars = bars,
                             .count = ARRAY_LENGTH(bars),
                         });
}

void write_response_charts(FILE *out, const struct figures *figures)
{
    if (!isnan(figures->p50))
        write_latencies(out, figures);
    if (!isnan(figures->service_time))
        write_estimates(out, figures);
    if (!isnan(figures->ha2.error + figures->ha2.from_arrivals))
        write_causes(out, &figures->ha2);
}
