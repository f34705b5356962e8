/*
 * Very many users who think for long load a system as fewer do who think for less, until it is
 * saturated. From there on each one more only lengthens a queue, by the response-time law.
 */
#include "model/simulation/estimate.h"

#include <math.h>

#include "model/route_limits.h"

/*
 * The jobs that a simulation measures. More take longer; fewer miss the closed forms of
 * tests/cli/test_predict_routes.py. An open queue's length wanders most, and more so when busy.
 */
#define CAPACITY_JOBS (1 << 13)
#define CLOSED_JOBS (1 << 16)
#define OPEN_JOBS (1 << 17)
#define BUSY_OPEN_JOBS (1 << 19)
#define BUSY_OPEN_LOAD 0.7
/* No run of that length settles above this share of the capacity. */
#define OPEN_LOAD_MAX 0.98
/* The users simulated: this many for each job that can be in service, within the limits. */
#define USERS_A_JOB_SERVED 8
#define SATURATING_USERS_MIN 512
#define SIMULATED_USERS_MIN 2048
#define SIMULATED_USERS_MAX 65536
/* A simulated capacity within this share of the bound is the bound, but for chance. */
#define CAPACITY_NOISE 0.01
/*
 * Jobs that come this many of their own lengths apart never meet. Longer gaps would only use up the
 * clock's digits. It is no round number, so that constant gaps drift through a budget's period.
 */
#define GAP_MAX 9973.137

double residences_response(const struct residences *residences)
{
    double sum = 0;

    for (size_t k = 0; k < ROUTE_STATIONS_MAX; k++)
        sum += residences->before[k];
    return sum;
}

/* All the time over which one job can affect another. */
static double job_length(const struct model *model)
{
    double length = route_least_response(model) + 1 / route_throughput_bound(model);

    for (size_t s = 0; s < model->route.step_count; s++)
        length += model->route.steps[s].time + model->route.steps[s].cold_time;
    for (size_t k = 0; k < model->station_count; k++)
        length += model->stations[k].period;
    return fmax(length, MODEL_VALUE_MIN);
}

static int simulate(struct estimator *estimator, struct simulated_load load, size_t jobs,
                    struct simulated *result, struct error *error)
{
    const struct model *model = estimator->model;

    if (estimator->draws.count != jobs) {
        draws_free(&estimator->draws);
        if (draws_make(&estimator->draws, &model->route, jobs))
            return fail_no_memory(error);
    }
    load.pause = fmin(load.pause, GAP_MAX * job_length(model) * fmax((double)load.users, 1));
    load.cycle = load.pause + estimator->least_response;
    return simulation_run(model, &estimator->draws, load, result, error);
}

static double users_to_sustain(const struct estimator *estimator, double throughput, double least)
{
    double served = throughput * estimator->least_response;

    return ceil(fmin(fmax(USERS_A_JOB_SERVED * served, least), SIMULATED_USERS_MAX));
}

static size_t longest_wait(const struct model *model, const struct residences *residences)
{
    size_t longest = 0;
    double most = -INFINITY;

    for (size_t k = 0; k < model->station_count; k++) {
        double wait = residences->before[k] - route_least_residence(model, k);

        if (wait > most) {
            most = wait;
            longest = k;
        }
    }
    return longest;
}

/* It is below the bound where a job that holds one station has to wait at another. */
static int find_capacity(struct estimator *estimator, struct error *error)
{
    double users = users_to_sustain(estimator, estimator->bound, SATURATING_USERS_MIN);
    struct simulated full;
    int result;

    estimator->capacity = estimator->bound;
    estimator->backlog = route_bottleneck(estimator->model);
    if (users == SIMULATED_USERS_MAX || isinf(estimator->bound) || estimator->least_response == 0)
        return 0;
    result = simulate(estimator, (struct simulated_load){.users = (uint64_t)users}, CAPACITY_JOBS,
                      &full, error);
    if (result)
        return result;
    if (full.throughput < (1 - CAPACITY_NOISE) * estimator->bound)
        estimator->capacity = full.throughput;
    /* Above the bound, the backlog is of work after the response, which no user waits for. */
    if (full.throughput < 2 * estimator->bound)
        estimator->backlog = longest_wait(estimator->model, &full.residences);
    return 0;
}

int estimator_open(struct estimator *estimator, const struct model *model, struct error *error)
{
    *estimator = (struct estimator){.model = model,
                                    .least_response = route_least_response(model),
                                    .bound = route_throughput_bound(model)};
    return find_capacity(estimator, error);
}

void estimator_free(struct estimator *estimator)
{
    draws_free(&estimator->draws);
}

/* Chance, or a smaller population, may leave a simulation short of what must be. */
static void raise_to_bounds(const struct estimator *estimator, double least_response,
                            struct residences *residences)
{
    double lacking;

    for (size_t k = 0; k < estimator->model->station_count; k++)
        residences->before[k] =
            fmax(residences->before[k], route_least_residence(estimator->model, k));
    lacking = least_response - residences_response(residences);
    if (lacking > 0 && estimator->backlog != SIZE_MAX)
        residences->before[estimator->backlog] += lacking;
}

int estimate_closed(struct estimator *estimator, uint64_t users, struct residences *residences,
                    struct error *error)
{
    double think = estimator->model->classes[0].think_time, least = estimator->least_response;
    double offered = (double)users / (think + least);
    double most = users_to_sustain(estimator, fmin(offered, estimator->bound), SIMULATED_USERS_MIN);
    bool is_reduced = (double)users > most;
    struct simulated_load load = {users, .pause = think};
    struct simulated run;
    int result;

    if (is_reduced)
        load = (struct simulated_load){(uint64_t)most, .pause = fmax(0, most / offered - least)};
    result = simulate(estimator, load, CLOSED_JOBS, &run, error);
    if (result)
        return result;
    *residences = run.residences;
    raise_to_bounds(estimator,
                    (double)users / (is_reduced ? estimator->capacity : estimator->bound) - think,
                    residences);
    return 0;
}

int estimate_open(struct estimator *estimator, struct residences *residences, struct error *error)
{
    double rate = estimator->model->classes[0].arrival_rate, load = rate / estimator->capacity;
    struct simulated_load arrivals = {.pause = 1 / fmin(rate, OPEN_LOAD_MAX * estimator->capacity)};
    struct simulated run;
    int result = simulate(estimator, arrivals, load > BUSY_OPEN_LOAD ? BUSY_OPEN_JOBS : OPEN_JOBS,
                          &run, error);

    if (result)
        return result;
    *residences = run.residences;
    raise_to_bounds(estimator, 0, residences);
    /* In heavy traffic the wait grows as the inverse of the spare capacity. */
    if (load > OPEN_LOAD_MAX)
        residences->before[estimator->backlog] +=
            (residences->before[estimator->backlog] -
             route_least_residence(estimator->model, estimator->backlog)) *
            (load - OPEN_LOAD_MAX) / (1 - load);
    return 0;
}
