/* A prediction as a page: its curves, with the bounds and the measured point. */
#include <stdlib.h>

#include "view/html/chart.h"
#include "view/html/page.h"
#include "view/prediction.h"

/* Only the busiest stations get a curve of their utilization, as many as there are colours. */
#define UTILIZATION_CURVES HUE_GREY

enum quantity {
    THROUGHPUT,
    RESPONSE_TIME,
};

static struct axis load_axis(const struct prediction *prediction)
{
    return model_users(prediction->model) ? (struct axis){"users", .unit = UNIT_COUNT}
                                          : (struct axis){"arrivals", .unit = UNIT_PER_SECOND};
}

static struct point point_of(const struct solution *solution, enum quantity quantity)
{
    return (struct point){solution_load(solution),
                          quantity == THROUGHPUT ? solution->throughput : solution->response_time,
                          0};
}

/* From the lower limit in `base` to the upper in `y`. Several classes have no common bounds. */
static struct point band_of(const struct solution *solution, const struct limits *limits,
                            enum quantity quantity)
{
    if (solution->class_count > 1)
        return (struct point){NAN, NAN, NAN};
    if (quantity == THROUGHPUT)
        return (struct point){solution_load(solution), limits->max_throughput,
                              limits->min_throughput};
    return (struct point){solution_load(solution), limits->max_response_time,
                          limits->min_response_time};
}

/* A model file has no range to draw. */
static struct point range_of(const struct prediction *prediction, const struct solution *solution,
                             enum quantity quantity)
{
    struct span range =
        quantity == THROUGHPUT ? solution->throughput_range : solution->response_time_range;

    return (struct point){prediction->measured ? solution_load(solution) : NAN, range.high,
                          range.low};
}

/* Returns how many there are, at most RECORDED_LOADS_MAX. */
static size_t list_measured(const struct forecast *forecast, enum quantity quantity,
                            struct point *points)
{
    size_t b = 0;

    for (; b < forecast->count && forecast->bases[b].measured; b++) {
        const struct measured_system *measured = forecast->bases[b].measured;

        points[b] = (struct point){
            basis_load(&forecast->bases[b]),
            quantity == THROUGHPUT ? measured->throughput : measured->response_time, 0};
    }
    return b;
}

static struct point later_point(const struct prediction *prediction, enum quantity quantity)
{
    const struct comparison *comparison = prediction->comparison;

    if (!comparison)
        return (struct point){NAN, NAN, NAN};
    return (struct point){
        solution_load(&prediction->results.items[0]),
        (quantity == THROUGHPUT ? comparison->throughput : comparison->response_time).measured, 0};
}

/* `points` has room for four curves. */
static void write_curve(FILE *out, const struct prediction *prediction, enum quantity quantity,
                        struct point *points)
{
    size_t count = prediction->curve.count;
    struct point *line = points, *bound = line + count, *band = bound + count,
                 *range = band + count;
    struct point measured[RECORDED_LOADS_MAX];
    size_t measured_count = list_measured(prediction->forecast, quantity, measured);
    const struct point spots[] = {
        point_of(&prediction->results.items[prediction->results.count - 1], quantity),
        later_point(prediction, quantity)};
    const struct series series[] = {
        {"balanced bounds", MARK_BAND, HUE_GREY, band, count, .is_guide = true},
        {"range", MARK_BAND, HUE_BLUE, range, count, .is_guide = true},
        {quantity == THROUGHPUT ? "at most" : "at least", MARK_DASHES, HUE_GREY, bound,
         .count = count},
        {"predicted", MARK_LINE, HUE_BLUE, line, .count = count},
        {"asked for", MARK_SPOT, HUE_BLUE, &spots[0], .count = 1},
        {"measured", MARK_SPOT, HUE_ORANGE, measured, .count = measured_count},
        {"measured later", MARK_SPOT, HUE_GREEN, &spots[1], .count = 1},
    };

    for (size_t i = 0; i < count; i++) {
        const struct solution *solution = &prediction->curve.items[i];

        line[i] = point_of(solution, quantity);
        range[i] = range_of(prediction, solution, quantity);
        band[i] = band_of(solution, &solution->classes[0].bounds.balanced, quantity);
        bound[i] = band_of(solution, &solution->classes[0].bounds.asymptotic, quantity);
        bound[i].y = quantity == THROUGHPUT ? bound[i].y : bound[i].base;
    }
    chart_write(out,
                &(struct chart){
                    .title = quantity == THROUGHPUT ? "Throughput" : "Response time",
                    .x = load_axis(prediction),
                    .y = quantity == THROUGHPUT ? (struct axis){"jobs", .unit = UNIT_PER_SECOND}
                                                : (struct axis){"time a job", .unit = UNIT_SECONDS},
                    .series = series,
                    .series_count = ARRAY_LENGTH(series),
                    .large = true,
                });
}

static size_t busier_than(const struct solution *solution, size_t k)
{
    size_t busier = 0;

    for (size_t other = 0; other < solution->station_count; other++)
        busier += solution->stations[other].utilization > solution->stations[k].utilization;
    return busier;
}

static void write_utilizations(FILE *out, const struct prediction *prediction, struct point *points)
{
    const struct solutions *curve = &prediction->curve;
    const struct solution *heaviest = &curve->items[curve->count - 1];
    struct series series[UTILIZATION_CURVES];
    size_t shown = 0;

    for (size_t k = 0; k < heaviest->station_count && shown < UTILIZATION_CURVES; k++) {
        struct point *line = points + shown * curve->count;

        if (isnan(heaviest->stations[k].utilization) ||
            busier_than(heaviest, k) >= UTILIZATION_CURVES)
            continue;
        for (size_t i = 0; i < curve->count; i++)
            line[i] = (struct point){solution_load(&curve->items[i]),
                                     curve->items[i].stations[k].utilization, 0};
        series[shown] = (struct series){prediction->model->stations[k].name, MARK_LINE,
                                        (enum hue)shown, line, .count = curve->count};
        shown++;
    }
    if (shown)
        chart_write(out, &(struct chart){.title = "Utilization a server",
                                         .x = load_axis(prediction),
                                         .y = {"busy", UNIT_FRACTION, .high = 1},
                                         .series = series,
                                         .series_count = shown,
                                         .large = true});
}

static void write_stations(FILE *out, const struct model *model, const struct solution *solution)
{
    fputs(
        "<div class=scroll><table id=stations><thead><tr><th class=text>station<th>visits a second"
        "<th>utilization a server<th>mean queue<th>residence a job</tr></thead><tbody>\n",
        out);
    for (size_t k = 0; k < model->station_count; k++) {
        const struct station_result *station = &solution->stations[k];

        fputs("<tr>", out);
        html_element(out, "td class=text", "%s", model->stations[k].name);
        html_element(out, "td", "%s", human_number(station->throughput).text);
        html_element(out, "td", "%s", human_percent(station->utilization).text);
        html_element(out, "td", "%s", human_number(station->mean_queue).text);
        html_element(out, "td", "%s", human_seconds(station->residence_time).text);
        fputs("</tr>\n", out);
    }
    fputs("</tbody></table></div>\n", out);
}

static void write_claims(FILE *out, const char *tag, const struct claims *claims)
{
    for (size_t i = 0; i < claims->count; i++)
        html_element(out, tag, "%s", claims->list[i].text);
}

int prediction_write_html(FILE *out, const struct prediction *prediction)
{
    struct point *points = calloc(UTILIZATION_CURVES * prediction->curve.count, sizeof(*points));
    struct claims findings = {0};
    char title[320];

    if (!points)
        return -ENOMEM;
    snprintf(title, sizeof(title), "Prediction from %s", prediction->origin);
    page_begin(out, title, describe_method(prediction).text, "");
    prediction_claims(prediction, &findings);
    fputs("<ul class=findings>", out);
    write_claims(out, "li", &findings);
    write_claims(out, "li class=warn", &prediction->doubts);
    fputs("</ul>\n<div class=\"charts large\">\n", out);
    write_curve(out, prediction, THROUGHPUT, points);
    write_curve(out, prediction, RESPONSE_TIME, points);
    write_utilizations(out, prediction, points);
    fputs("</div>\n", out);
    write_stations(out, prediction->model,
                   &prediction->results.items[prediction->results.count - 1]);
    page_end(out);
    free(points);
    return 0;
}
