/* A prediction as CSV: a row for each station at each number of users. */
#include "view/prediction.h"
#include "view/writing.h"

static void write_comparison_cells(FILE *out, const struct comparison *comparison, const char *name)
{
    for (size_t k = 0; k < comparison->station_count; k++) {
        const struct station_comparison *station = &comparison->stations[k];

        if (station->name != name)
            continue;
        write_csv_cell(out, station->utilization.measured);
        write_csv_cell(out, station->mean_queue.measured);
        fprintf(out, ",%s", judgement_name(station->judgement));
        return;
    }
    fputs(",,,", out);
}

static void write_row(FILE *out, const struct prediction *prediction,
                      const struct solution *solution, size_t k)
{
    const struct model *model = prediction->model;
    const struct station_result *station = &solution->stations[k];
    const char *bottleneck = bottleneck_name(model, solution);

    fputs(method_name(solution->method), out);
    write_csv_cell(out, solution->users ? (double)solution->users : NAN);
    write_csv_cell(out, solution->throughput);
    write_csv_cell(out, solution->response_time);
    fputc(',', out);
    write_csv_text(out, bottleneck ? bottleneck : "");
    fputc(',', out);
    write_csv_text(out, model->stations[k].name);
    write_csv_cell(out, station->throughput);
    write_csv_cell(out, station->utilization);
    write_csv_cell(out, station->mean_queue);
    write_csv_cell(out, station->residence_time);
    if (prediction->comparison)
        write_comparison_cells(out, prediction->comparison, model->stations[k].name);
    write_csv_cell(out, solution->throughput_range.low);
    write_csv_cell(out, solution->throughput_range.high);
    write_csv_cell(out, solution->response_time_range.low);
    write_csv_cell(out, finite_or_undefined(solution->response_time_range.high));
    fputc('\n', out);
}

void prediction_write_csv(FILE *out, const struct prediction *prediction)
{
    fprintf(out,
            "method,users,throughput,response_time,bottleneck,station_name,station_throughput,"
            "station_utilization,station_mean_queue,station_residence_time%s,throughput_low,"
            "throughput_high,"
            "response_time_low,response_time_high\n",
            prediction->comparison ? ",measured_utilization,measured_mean_queue,verdict" : "");
    for (size_t i = 0; i < prediction->results.count; i++)
        for (size_t k = 0; k < prediction->model->station_count; k++)
            write_row(out, prediction, &prediction->results.items[i], k);
}
