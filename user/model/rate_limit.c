/* By the response-time law, users who are held to a throughput wait for the rest of their cycle. */
#include "model/rate_limit.h"

#include <math.h>

#include "model/network.h"

/* The jobs a second that it allows. */
static double allowed_by(const struct model_station *station)
{
    return station->rate_limit > 0 ? station->rate_limit / station->work[0].visits : INFINITY;
}

/* The others keep their residence, which is a little long for the lower throughput. */
static void hold_back(const struct model *model, struct solution *solution, size_t at,
                      double allowed)
{
    double slowing = allowed / solution->throughput;
    double response_time = (double)solution->users / allowed - model->classes[0].think_time;
    double wait = response_time - solution->response_time;

    for (size_t k = 0; k < solution->station_count; k++) {
        solution->stations[k].throughput *= slowing;
        solution->stations[k].utilization *= slowing;
        solution->stations[k].mean_queue *= slowing;
    }
    solution->stations[at].residence_time += wait;
    solution->stations[at].mean_queue += wait * allowed;
    solution->throughput = solution->classes[0].throughput = allowed;
    solution->response_time = solution->classes[0].response_time = response_time;
}

/* A limit that is undefined stays so. */
static void narrow(struct limits *limits, double allowed, double least_response)
{
    if (limits->min_throughput > allowed)
        limits->min_throughput = allowed;
    if (limits->max_throughput > allowed)
        limits->max_throughput = allowed;
    if (limits->min_response_time < least_response)
        limits->min_response_time = least_response;
    if (limits->max_response_time < least_response)
        limits->max_response_time = least_response;
}

static void narrow_bounds(struct class_result *class, double think_time, double allowed)
{
    struct bounds *bounds = &class->bounds;
    double least_response = (double)class->users / allowed - think_time;

    narrow(&bounds->asymptotic, allowed, least_response);
    narrow(&bounds->balanced, allowed, least_response);
    if (bounds->saturation_throughput > allowed)
        bounds->knee_users *= allowed / bounds->saturation_throughput;
    bounds->saturation_throughput = fmin(bounds->saturation_throughput, allowed);
}

int rate_limits_apply(const struct model *model, struct solution *solution, struct error *error)
{
    size_t tightest = 0;
    double allowed = INFINITY;

    for (size_t k = 0; k < model->station_count; k++) {
        if (allowed_by(&model->stations[k]) < allowed)
            allowed = allowed_by(&model->stations[tightest = k]);
    }
    if (isinf(allowed))
        return 0;
    if (!solution->users && is_overload(solution->throughput / allowed))
        return fail_overloaded(model->stations[tightest].name, solution->throughput,
                               solution->throughput / allowed, error);
    if (solution->throughput > allowed)
        hold_back(model, solution, tightest, allowed);
    for (size_t k = 0; k < model->station_count; k++) {
        struct station_result *result = &solution->stations[k];

        if (model->stations[k].rate_limit > 0)
            result->utilization =
                fmax(result->utilization, solution->throughput / allowed_by(&model->stations[k]));
        solution->classes[0].stations[k] = *result;
    }
    narrow_bounds(solution->classes, model->classes[0].think_time, allowed);
    if (!(solution->max_throughput <= allowed)) {
        solution->bottleneck = tightest;
        solution->max_throughput = allowed;
    }
    return 0;
}
