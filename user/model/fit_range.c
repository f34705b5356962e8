/*
 * Both ends allow for sampling error. The best also takes a resource that showed no limit to have
 * none, and overlap to be background work. The worst takes each to be at the limit that was not
 * ruled out, and unexplained time and CPU time each to pass through one thread or lock.
 */
#include "model/fit_range.h"

/* Standard errors either way, of a mean of times that vary as exponential ones do. */
#define STANDARD_ERRORS 2
/* A mean wait is about this many times as uncertain as the mean service of those who waited. */
#define WAIT_NOISE 2
/* Constant service, with which a single server hides best: it is busiest for the least waiting. */
#define CONSTANT_SERVICE 0.5
/* A thread busier than this would have made the jobs wait, which counts as unexplained time. */
#define HIDDEN_THREAD_LOAD 0.9
#define BISECTIONS 16

/* The visits of one job are alike, so they are one sample, unless a job is just a share of a count.
 */
static double samples_of(const struct measured_system *system, const struct resource *resource)
{
    double visits = resource ? resource->visits : 1;

    return system->figures.completions * (system->figures.jobs_station ? fmin(visits, 1) : visits);
}

static double uncertainty(double samples)
{
    return 1 + STANDARD_ERRORS / sqrt(fmax(samples, 1));
}

static void scale_demand(struct model *model, size_t k, double factor)
{
    model->stations[k].work[0].demand *= factor;
    for (size_t s = 0; s < model->route.step_count; s++)
        if (model->route.steps[s].station == k)
            model->route.steps[s].time *= factor;
}

static void allow_for_sampling(struct model_set *set, size_t k,
                               const struct measured_system *system)
{
    const struct resource *resource = measured_resource(system, set->likely.stations[k].name);
    double samples = samples_of(system, resource), of_waiting;

    scale_demand(&set->best, k, 1 / uncertainty(samples));
    scale_demand(&set->worst, k, uncertainty(samples));
    if (!resource || model_has_route(&set->likely))
        return;
    of_waiting = fmin(uncertainty(samples * resource->utilization / (WAIT_NOISE * WAIT_NOISE)), 2);
    set->best.stations[k].variability /= of_waiting;
    set->worst.stations[k].variability *= of_waiting;
}

static void allow_for_limits(struct model_set *set, size_t k, const struct measured_system *system)
{
    struct model_station *worst = &set->worst.stations[k];
    const struct resource *resource = measured_resource(system, worst->name);

    if (resource && resource->at_least) {
        set->best.stations[k].servers = INFINITY;
        scale_demand(&set->worst, k,
                     measured_demand(system, resource, resource->servers) /
                         measured_demand(system, resource, worst->servers));
        worst->servers = resource->servers;
    } else if (resource && resource->busiest_member && system->figures.jobs_station) {
        double threads = ceil(system->throughput * resource->demand / HIDDEN_THREAD_LOAD);

        if (threads < worst->servers) {
            worst->servers = fmax(threads, 1);
            worst->variability = CONSTANT_SERVICE;
        }
    }
}

/* Work after the response may instead be others', which does not grow with the load. */
static void make_overlap_background(struct model *best, const struct measured_system *system)
{
    for (size_t s = 0; s < best->route.step_count; s++) {
        struct route_step *step = &best->route.steps[s];
        struct model_station *station = &best->stations[step->station];

        if (!step->is_after_response)
            continue;
        station->competition.background =
            fmin(system->throughput * step->time / station->servers, HIDDEN_THREAD_LOAD);
        station->competition.visit_time = station->type == MODEL_QUEUE ? step->time : 0;
        step->time = 0;
    }
    route_update_demands(best);
}

/* Finds the largest demand at which one server, with its waiting, takes no longer than the delay.
 */
static int make_single_server(struct model *worst, struct model_station *elsewhere,
                              enum method method, struct error *error)
{
    double *demand = &elsewhere->work[0].demand, low = 0, high = *demand, allowed;
    struct solution solution = {0};
    int result = model_solve(worst, method, &solution, error);

    allowed = solution.response_time * (1 + 1e-9);
    elsewhere->servers = 1;
    elsewhere->variability = CONSTANT_SERVICE;
    high = fmin(high, 1 / solution.throughput);
    for (int i = 0; !result && i < BISECTIONS; i++) {
        *demand = (low + high) / 2;
        result = model_solve(worst, method, &solution, error);
        *(!result && solution.response_time <= allowed ? &low : &high) = *demand;
    }
    *demand = high;
    solution_free(&solution);
    return result;
}

int fit_range(struct model_set *set, const struct measured_system *system, enum method method,
              struct error *error)
{
    struct model_station *elsewhere;
    int result = 0;

    if (model_set_spread(set))
        return fail_no_memory(error);
    elsewhere = model_find_station(&set->worst, ELSEWHERE);
    if (elsewhere && !model_has_route(&set->worst))
        result = make_single_server(&set->worst, elsewhere, method, error);
    for (size_t k = 0; k < set->likely.station_count; k++) {
        allow_for_limits(set, k, system);
        allow_for_sampling(set, k, system);
    }
    if (model_has_route(&set->best))
        make_overlap_background(&set->best, system);
    return result;
}
