/* Applies the laws to simulated residences, so that the figures of an answer agree exactly. */
#include "model/simulation/solve.h"

#include <math.h>

#include "model/network.h"
#include "model/route_limits.h"
#include "model/simulation/anchors.h"
#include "model/rate_limit.h"

/* A sweep of up to this many answers simulates each. Anchors would be about as many. */
#define DIRECT_ANSWERS_MAX 12

struct sweep {
    struct estimator estimator;
    struct anchors anchors;
    size_t bottleneck;
    struct solution *solution;
};

/* Budgets and rivals can hold a job for any time, so there is no upper limit on the response. */
static struct bounds bounds_at(const struct estimator *estimator, uint64_t users)
{
    double think = estimator->model->classes[0].think_time, least = estimator->least_response;
    double most = isinf(estimator->bound) ? NAN : estimator->bound;
    struct bounds bounds = {{NAN, most, least, NAN}, {NAN, NAN, NAN, NAN}, most, NAN};

    if (users) {
        least = fmax(least, (double)users / estimator->bound - think);
        bounds.asymptotic = (struct limits){NAN, (double)users / (least + think), least, NAN};
        bounds.knee_users = (estimator->least_response + think) * most;
    }
    return bounds;
}

static struct station_result station_at(const struct model_station *station, double throughput,
                                        double before, double after)
{
    double size = route_station_size(station);

    return (struct station_result){
        .throughput = throughput * station->work[0].visits,
        .utilization = isinf(size) ? NAN : fmin(1, throughput * station->work[0].demand / size),
        .mean_queue = throughput * (before + after),
        .residence_time = before,
    };
}

static void fill(const struct sweep *sweep, uint64_t users, struct residences *residences)
{
    const struct model *model = sweep->estimator.model;
    struct solution *solution = sweep->solution;
    struct class_result *class = solution->classes;
    double simulated = residences_response(residences);

    class->users = solution->users = users;
    class->bounds = bounds_at(&sweep->estimator, users);
    class->response_time = fmax(simulated, class->bounds.asymptotic.min_response_time);
    class->throughput = users
                            ? (double)users / (class->response_time + model->classes[0].think_time)
                            : model->classes[0].arrival_rate;
    if (sweep->estimator.backlog != SIZE_MAX)
        residences->before[sweep->estimator.backlog] += class->response_time - simulated;
    for (size_t k = 0; k < model->station_count; k++)
        class->stations[k] = solution->stations[k] = station_at(
            &model->stations[k], class->throughput, residences->before[k], residences->after[k]);
    solution->method = METHOD_SIMULATION;
    solution->throughput = class->throughput;
    solution->response_time = class->response_time;
    solution->bottleneck = sweep->bottleneck;
    solution->max_throughput = fmax(sweep->estimator.capacity, class->throughput);
}

static int estimate(struct sweep *sweep, uint64_t users, struct residences *residences,
                    struct error *error)
{
    const struct model *model = sweep->estimator.model;
    double rate = model->classes[0].arrival_rate, share = rate / sweep->estimator.capacity;

    if (sweep->anchors.count)
        return anchors_estimate(&sweep->anchors, users, residences, error);
    if (users)
        return estimate_closed(&sweep->estimator, users, residences, error);
    if (is_overload(share))
        return fail_overloaded(model->stations[sweep->bottleneck].name, rate, share, error);
    return estimate_open(&sweep->estimator, residences, error);
}

static int place_anchors(struct sweep *sweep, const uint64_t *users, size_t count)
{
    uint64_t fewest = users[0], most = users[0];

    for (size_t i = 1; i < count; i++) {
        fewest = users[i] < fewest ? users[i] : fewest;
        most = users[i] > most ? users[i] : most;
    }
    return anchors_place(&sweep->anchors, &sweep->estimator, fewest, most);
}

static int prepare(struct sweep *sweep, const struct model *model, const uint64_t *users,
                   size_t count, struct error *error)
{
    int result = route_check(model, error);

    if (result)
        return result;
    if (model_users(model) && route_least_response(model) + model->classes[0].think_time == 0)
        return fail(error, -EINVAL,
                    "the route takes no time before the response and there is no think_time: give "
                    "it one or the other");
    sweep->bottleneck = route_bottleneck(model);
    result = estimator_open(&sweep->estimator, model, error);
    if (result)
        return result;
    if (solution_reserve(sweep->solution, model->station_count, 1) ||
        (users && count > DIRECT_ANSWERS_MAX && place_anchors(sweep, users, count)))
        return fail_no_memory(error);
    return 0;
}

int simulation_solve(const struct model *model, const uint64_t *users, size_t count,
                     struct solution *solution, struct solution_sink sink, struct error *error)
{
    struct sweep sweep = {.solution = solution};
    int result = prepare(&sweep, model, users, count, error);

    for (size_t i = 0; !result && i < count; i++) {
        uint64_t present = users ? users[i] : model_users(model);
        struct residences residences = {0};

        result = estimate(&sweep, present, &residences, error);
        if (result)
            break;
        fill(&sweep, present, &residences);
        result = rate_limits_apply(model, solution, error);
        if (!result && sink.take)
            result = sink.take(sink.context, solution, error);
    }
    anchors_free(&sweep.anchors);
    estimator_free(&sweep.estimator);
    return result;
}
