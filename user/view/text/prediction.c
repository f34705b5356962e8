/* A prediction as tables for a terminal. */
#include "view/prediction.h"
#include "view/writing.h"

#define NAME_WIDTH 20

static struct human size_of(const struct model_station *station)
{
    struct human size = {"delay"};

    if (station->type == MODEL_BUDGET)
        return isinf(station->budget) ? (struct human){"none"} : human_percent(station->budget);
    if (station->rates || isfinite(station->servers))
        snprintf(size.text, sizeof(size.text), station->rates ? "%.3gx" : "%.0f",
                 station_top_speed(station));
    else if (station->type != MODEL_QUEUE)
        return (struct human){"any"};
    return size;
}

static void write_stations(FILE *out, const struct model *model, const struct solution *solution)
{
    fprintf(out, "%-*s %8s %9s %7s %8s %10s\n", NAME_WIDTH, "station", "servers", "visits/s",
            "util", "queue", "residence");
    for (size_t k = 0; k < model->station_count; k++) {
        const struct model_station *station = &model->stations[k];
        const struct station_result *result = &solution->stations[k];

        write_row_name(out, station->name, NAME_WIDTH);
        fprintf(out, " %8s %9s %7s %8s %10s%s\n", size_of(station).text,
                human_number(result->throughput).text, human_percent(result->utilization).text,
                human_number(result->mean_queue).text, human_seconds(result->residence_time).text,
                k == solution->bottleneck ? "  bottleneck" : "");
    }
}

static void write_classes(FILE *out, const struct model *model, const struct solution *solution)
{
    fprintf(out, "\n%-*s %8s %9s %10s\n", NAME_WIDTH, "class", "users", "jobs/s", "response");
    for (size_t c = 0; c < model->class_count; c++) {
        const struct class_result *class = &solution->classes[c];
        char users[32] = "open";

        if (!model->classes[c].open)
            snprintf(users, sizeof(users), "%llu", (unsigned long long)class->users);
        write_row_name(out, model->classes[c].name, NAME_WIDTH);
        fprintf(out, " %8s %9s %10s\n", users, human_number(class->throughput).text,
                human_seconds(class->response_time).text);
    }
}

static void write_sweep(FILE *out, const struct prediction *prediction)
{
    fprintf(out, "%10s %9s %10s %9s %10s %7s  %s\n", "users", "jobs/s", "response", "X at most",
            "R at least", "util", "bottleneck");
    for (size_t i = 0; i < prediction->results.count; i++) {
        const struct solution *solution = &prediction->results.items[i];
        const struct limits *limits = &solution->classes[0].bounds.asymptotic;
        const char *bottleneck = bottleneck_name(prediction->model, solution);
        bool has_bounds = solution->class_count == 1;

        fprintf(
            out, "%10llu %9s %10s %9s %10s %7s  %s\n", (unsigned long long)solution->users,
            human_number(solution->throughput).text, human_seconds(solution->response_time).text,
            human_number(has_bounds ? limits->max_throughput : NAN).text,
            human_seconds(has_bounds ? limits->min_response_time : NAN).text,
            human_percent(bottleneck ? solution->stations[solution->bottleneck].utilization : NAN)
                .text,
            bottleneck ? bottleneck : "-");
    }
}

static void write_ranges(FILE *out, const struct solutions *results)
{
    fprintf(out, "\n%10s %20s %20s\n", "users", "range of jobs/s", "range of response");
    for (size_t i = 0; i < results->count; i++) {
        const struct solution *solution = &results->items[i];

        fprintf(out, "%10llu %20s %20s\n", (unsigned long long)solution->users,
                range_text(solution->throughput_range, human_number).text,
                range_text(solution->response_time_range, human_seconds).text);
    }
}

static void write_compared(FILE *out, const struct compared *compared,
                           struct human (*format)(double value))
{
    fprintf(out, " %10s %9s %8s", format(compared->predicted).text, format(compared->measured).text,
            human_signed_percent(compared->error).text);
}

static void write_comparison(FILE *out, const struct comparison *comparison)
{
    fprintf(out, "\n%-*s %10s %9s %8s\n%-*s", NAME_WIDTH, "against", "predicted", "measured",
            "error", NAME_WIDTH, "jobs/s");
    write_compared(out, &comparison->throughput, human_number);
    fprintf(out, "\n%-*s", NAME_WIDTH, "response time");
    write_compared(out, &comparison->response_time, human_seconds);
    fprintf(out, "\n\n%-*s %10s %9s %8s %10s %9s %8s\n", NAME_WIDTH, "station", "util", "measured",
            "error", "queue", "measured", "error");
    for (size_t k = 0; k < comparison->station_count; k++) {
        const struct station_comparison *station = &comparison->stations[k];

        write_row_name(out, station->name, NAME_WIDTH);
        write_compared(out, &station->utilization, human_percent);
        write_compared(out, &station->mean_queue, human_number);
        fprintf(out, "  %s\n", judgement_name(station->judgement));
    }
}

void prediction_write_text(FILE *out, const struct prediction *prediction)
{
    const struct solution *first = &prediction->results.items[0];
    struct claims findings = {0};

    fprintf(out, "%s\n\n", describe_method(prediction).text);
    if (prediction->results.count > 1)
        write_sweep(out, prediction);
    else
        write_stations(out, prediction->model, first);
    if (prediction->results.count > 1 && prediction->measured)
        write_ranges(out, &prediction->results);
    if (prediction->results.count == 1 && first->class_count > 1)
        write_classes(out, prediction->model, first);
    if (prediction->comparison)
        write_comparison(out, prediction->comparison);
    fputc('\n', out);
    prediction_claims(prediction, &findings);
    for (size_t i = 0; i < findings.count; i++)
        write_wrapped(out, 0, findings.list[i].text);
}
