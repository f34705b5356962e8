/*
 * Applies the laws to a method's stretches: demand times stretch is a job's time at a station,
 * those times give each class's throughput, and that gives utilizations and mean queues.
 */
#include "model/solution.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

void solution_free(struct solution *solution)
{
    free(solution->stations);
    free(solution->classes);
    memset(solution, 0, sizeof(*solution));
}

/* One array holds the stations' totals, and after them each class's part. */
int solution_reserve(struct solution *solution, size_t stations, size_t classes)
{
    solution_free(solution);
    solution->stations = calloc((classes + 1) * stations, sizeof(*solution->stations));
    solution->classes = calloc(classes, sizeof(*solution->classes));
    if (!solution->stations || !solution->classes)
        return -ENOMEM;
    solution->station_count = stations;
    solution->class_count = classes;
    for (size_t c = 0; c < classes; c++)
        solution->classes[c].stations = solution->stations + (c + 1) * stations;
    return 0;
}

int solution_copy(struct solution *copy, const struct solution *solution)
{
    size_t stations = solution->station_count, classes = solution->class_count;
    struct solution room = {0};
    int result = solution_reserve(&room, stations, classes);

    *copy = *solution;
    copy->stations = room.stations;
    copy->classes = room.classes;
    if (result)
        return result;
    memcpy(copy->stations, solution->stations, (classes + 1) * stations * sizeof(*copy->stations));
    for (size_t c = 0; c < classes; c++) {
        copy->classes[c] = solution->classes[c];
        copy->classes[c].stations = copy->stations + (c + 1) * stations;
    }
    return 0;
}

static void fill_class(struct class_result *result, const struct model *model, size_t c,
                       const struct network *network, const double *stretches)
{
    const struct model_class *class = &model->classes[c];
    bool absent = !class->open && !result->users;

    for (size_t k = 0; k < model->station_count; k++)
        result->stations[k].residence_time = model->stations[k].work[c].demand;
    for (size_t k = 0; k < network->queue_count; k++)
        result->stations[network->queues[k].station].residence_time *= stretches[k];
    result->response_time = 0;
    for (size_t k = 0; k < model->station_count; k++)
        result->response_time += result->stations[k].residence_time;
    result->throughput = class->open ? class->arrival_rate
                         : absent    ? 0
                                     : result->users / (class->think_time + result->response_time);
    for (size_t k = 0; k < model->station_count; k++) {
        const struct model_station *station = &model->stations[k];
        struct station_result *part = &result->stations[k];

        part->throughput = result->throughput * station->work[c].visits;
        part->mean_queue = result->throughput * part->residence_time;
        part->utilization = isinf(station->servers) ? NAN
                                                    : result->throughput * station->work[c].demand /
                                                          station_top_speed(station);
        if (absent)
            part->residence_time = NAN;
    }
    if (absent)
        result->response_time = NAN;
}

/* Times are means over all jobs. With no arrivals at all, each class counts alike. */
static void add_class(struct solution *solution, const struct class_result *class)
{
    double share = solution->throughput > 0 ? class->throughput / solution->throughput
                                            : 1.0 / solution->class_count;

    for (size_t k = 0; k < solution->station_count; k++) {
        struct station_result *sum = &solution->stations[k];

        sum->throughput += class->stations[k].throughput;
        sum->utilization += class->stations[k].utilization;
        sum->mean_queue += class->stations[k].mean_queue;
        if (share > 0)
            sum->residence_time += share * class->stations[k].residence_time;
    }
    if (share > 0)
        solution->response_time += share * class->response_time;
}

/* Returns the highest utilization. */
static double fill_figures(struct solution *solution, const struct model *model,
                           const struct network *network, const double *answer)
{
    double highest = -1;

    solution->throughput = solution->response_time = 0;
    memset(solution->stations, 0, solution->station_count * sizeof(*solution->stations));
    for (size_t c = 0, closed = 0; c < model->class_count; c++) {
        size_t row = model->classes[c].open ? network->class_count : closed++;

        fill_class(&solution->classes[c], model, c, network, answer + row * network->queue_count);
        solution->throughput += solution->classes[c].throughput;
    }
    for (size_t c = 0; c < model->class_count; c++)
        add_class(solution, &solution->classes[c]);
    solution->bottleneck = SIZE_MAX;
    for (size_t k = 0; k < model->station_count; k++) {
        /* Of stations that differ only by rounding, the first is the bottleneck. */
        if (solution->stations[k].utilization > highest * (1 + 1e-12)) {
            highest = solution->stations[k].utilization;
            solution->bottleneck = k;
        }
    }
    return highest;
}

/*
 * An approximation can put a station's utilization above 1. This lengthens its stretch, which slows
 * the users, until the utilization is 1: by doubling until it is past that, then by bisection.
 */
static void relieve_bottleneck(struct solution *solution, const struct model *model,
                               const struct network *network, double *answer)
{
    size_t station = solution->bottleneck, k = 0;
    double step = 2;
    bool bracketed = false;

    while (network->queues[k].station != station)
        k++;
    for (int i = 0; i < 200 && fabs(step - 1) > 1e-15; i++) {
        bool over = solution->stations[station].utilization > 1;

        bracketed |= !over;
        if (bracketed)
            step = sqrt(step);
        for (size_t row = 0; row <= network->class_count; row++)
            answer[row * network->queue_count + k] *= over ? step : 1 / step;
        fill_figures(solution, model, network, answer);
    }
}

int solution_fill(struct solution *solution, const struct model *model,
                  const struct network *network, const struct population *population,
                  double *answer)
{
    if (solution_reserve(solution, model->station_count, model->class_count))
        return -ENOMEM;
    for (size_t c = 0; c < network->class_count; c++) {
        solution->classes[network->classes[c]].users = population->users[c];
        solution->users += population->users[c];
    }
    for (size_t relieved = 0; fill_figures(solution, model, network, answer) > 1 + 1e-10 &&
                              relieved < network->queue_count;
         relieved++)
        relieve_bottleneck(solution, model, network, answer);
    for (size_t k = 0; k < model->station_count; k++)
        if (solution->stations[k].utilization > 1) /* By rounding alone. */
            solution->stations[k].utilization = 1;
    solution->max_throughput =
        solution->bottleneck == SIZE_MAX
            ? INFINITY
            : solution->throughput / solution->stations[solution->bottleneck].utilization;
    for (size_t c = 0; c < model->class_count; c++)
        solution->classes[c].bounds = class_bounds(model, network, solution, c);
    return 0;
}
