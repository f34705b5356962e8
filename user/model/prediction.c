/* Collects solutions into lists, and chooses the loads at which a curve is drawn. */
#include "model/prediction.h"

#include <stdlib.h>
#include <string.h>

#define CURVE_POINTS 60
/* Each point of an open model with a route is a long simulation. */
#define SIMULATED_CURVE_POINTS 12
/*
 * An open model's response time has no end, so its curve stops at this utilization. Nearer to 1,
 * the last points would flatten the rest of the plot.
 */
#define CURVE_TOP_LOAD 0.95

static int reserve(struct solutions *solutions, const struct model *model, size_t count,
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

int solutions_at(struct solutions *solutions, const struct model *model, enum method method,
                 const uint64_t *users, size_t count, struct error *error)
{
    int result = reserve(solutions, model, count ? count : 1, error);

    if (result)
        return result;
    if (count)
        return model_sweep(model, method, users, count, (struct solution_sink){keep, solutions},
                           error);
    return model_solve(model, method, &solutions->items[solutions->count++], error);
}

double solution_max_throughput(const struct solution *solution)
{
    if (solution->bottleneck == SIZE_MAX)
        return undefined(REASON_NO_QUEUE);
    return isfinite(solution->max_throughput) ? solution->max_throughput
                                              : undefined(REASON_NEVER_BUSY);
}

/*
 * Runs to twice the knee and a little past the users asked about, or without a single knee to twice
 * those users.
 */
static int closed_curve(struct solutions *solutions, const struct model *model, enum method method,
                        const struct solution *asked, struct error *error)
{
    double knee = asked->class_count == 1 ? asked->classes[0].bounds.knee_users : NAN;
    double most = fmin(fmax(fmax(2 * knee, 1.25 * (double)asked->users), 4), MODEL_USERS_MAX);
    uint64_t users[CURVE_POINTS];
    size_t count = 0;

    if (asked->class_count > 1 || isinf(knee))
        most = fmin(2.0 * (double)asked->users, MODEL_USERS_MAX);
    for (size_t i = 0; i < CURVE_POINTS; i++) {
        users[count] = 1 + (uint64_t)((ceil(most) - 1) * (double)i / (CURVE_POINTS - 1));
        count += !count || users[count] > users[count - 1];
    }
    return solutions_at(solutions, model, method, users, count, error);
}

static int open_curve(struct solutions *solutions, const struct model *model,
                      const struct solution *asked, struct error *error)
{
    double most = CURVE_TOP_LOAD * solution_max_throughput(asked) / asked->throughput;
    size_t count = model_has_route(model) ? SIMULATED_CURVE_POINTS : CURVE_POINTS;
    int result = reserve(solutions, model, count, error);

    most = isnan(most) ? 2 : fmax(most, 1);
    for (size_t i = 1; !result && i <= count; i++) {
        struct model scaled = *model; /* It shares the stations, which stay as they are. */

        result = model_scale_load(&scaled, most * (double)i / (double)count, error);
        if (!result)
            result =
                model_solve(&scaled, METHOD_AUTO, &solutions->items[solutions->count++], error);
    }
    return result;
}

int solutions_for_curve(struct solutions *solutions, const struct model *model, enum method method,
                        const struct solution *asked, struct error *error)
{
    return model_users(model) ? closed_curve(solutions, model, method, asked, error)
                              : open_curve(solutions, model, asked, error);
}

void solutions_free(struct solutions *solutions)
{
    for (size_t i = 0; i < solutions->count; i++)
        solution_free(&solutions->items[i]);
    free(solutions->items);
    *solutions = (struct solutions){0};
}
