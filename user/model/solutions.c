/* Solves a closed model's loads in one sweep, and an open model's one by one. */
#include "model/solutions.h"

#include <math.h>
#include <stdlib.h>

/* Any open model can take this share of a load that overloads it, and so tell its capacity. */
#define TRICKLE 1e-12

double model_load(const struct model *model)
{
    return model_users(model) ? (double)model_users(model) : model_arrival_rate(model);
}

double solution_load(const struct solution *solution)
{
    return solution->users ? (double)solution->users : solution->throughput;
}

static void widen(struct span *range, double value)
{
    *range = (struct span){fmin(range->low, value), fmax(range->high, value)};
}

void solution_widen(struct solution *solution, double throughput, double response_time)
{
    widen(&solution->throughput_range, throughput);
    widen(&solution->response_time_range, response_time);
}

int solutions_reserve(struct solutions *solutions, const struct model *model, size_t count,
                      struct error *error)
{
    if ((double)count * model->station_count * model->class_count > PREDICTION_CELLS_MAX)
        return fail(error, -E2BIG,
                    "%zu answers for %zu stations are too many: ask for fewer, as in --users "
                    "1..1000:100",
                    count, model->station_count);
    solutions->items = calloc(count, sizeof(*solutions->items));
    return solutions->items ? 0 : fail_no_memory(error);
}

static int keep(void *context, const struct solution *solution, struct error *error)
{
    struct solutions *solutions = context;

    return solution_copy(&solutions->items[solutions->count++], solution) ? fail_no_memory(error)
                                                                          : 0;
}

static int solve_closed(struct solutions *solutions, const struct model *model, enum method method,
                        const double *loads, size_t count, struct error *error)
{
    uint64_t *users = calloc(count, sizeof(*users));
    int result;

    if (!users)
        return fail_no_memory(error);
    for (size_t i = 0; i < count; i++)
        users[i] = (uint64_t)loads[i];
    result =
        model_sweep(model, method, users, count, (struct solution_sink){keep, solutions}, error);
    free(users);
    return result;
}

static int solve_scaled(const struct model *model, double factor, struct solution *solution,
                        struct error *error)
{
    struct model scaled = *model; /* It shares the stations, which stay as they are. */

    for (size_t c = 0; c < scaled.class_count; c++)
        scaled.classes[c].arrival_rate *= factor;
    return model_solve(&scaled, METHOD_AUTO, solution, error);
}

static int solve_open(struct solution *solution, const struct model *model, double rate,
                      enum on_overload on_overload, struct error *error)
{
    double factor = rate > 0 ? rate / model_arrival_rate(model) : 1, capacity;
    int result = solve_scaled(model, factor, solution, error);

    if (result != -EINVAL || on_overload == OVERLOAD_FAILS)
        return result;
    result = solve_scaled(model, factor * TRICKLE, solution, error);
    capacity = fmin(solution->max_throughput, rate);
    solution_free(solution);
    *solution = (struct solution){.throughput = capacity, .response_time = INFINITY};
    return result;
}

int solutions_at(struct solutions *solutions, const struct model *model, enum method method,
                 const double *loads, size_t count, enum on_overload on_overload,
                 struct error *error)
{
    int result = solutions_reserve(solutions, model, count ? count : 1, error);

    if (result)
        return result;
    if (!count)
        result = model_solve(model, method, &solutions->items[solutions->count++], error);
    else if (model_users(model))
        result = solve_closed(solutions, model, method, loads, count, error);
    while (!result && solutions->count < count) {
        size_t i = solutions->count++;

        result = solve_open(&solutions->items[i], model, loads[i], on_overload, error);
    }
    for (size_t i = 0; i < solutions->count; i++) {
        struct solution *answer = &solutions->items[i];

        answer->throughput_range = (struct span){answer->throughput, answer->throughput};
        answer->response_time_range = (struct span){answer->response_time, answer->response_time};
    }
    return result;
}

void solutions_free(struct solutions *solutions)
{
    for (size_t i = 0; i < solutions->count; i++)
        solution_free(&solutions->items[i]);
    free(solutions->items);
    *solutions = (struct solutions){0};
}
