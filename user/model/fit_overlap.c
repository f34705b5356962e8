/*
 * Work that a job does not wait for still loads the stations. Which work that is was not seen, so
 * each demand is split alike, at the share that gives the measured response time.
 */
#include "model/fit_overlap.h"

/* Each round is a simulation. The response time is nearly in proportion, so few are needed. */
#define ROUNDS 6
#define CLOSE_ENOUGH 0.02

bool can_fit_overlap(const struct model *model, const struct measured_system *system)
{
    return system->figures.gap.overlap > 0 && 2 * model->station_count <= ROUTE_STEPS_MAX;
}

static void split_demands(struct model *model, const double *demands, double share_before)
{
    size_t count = model->station_count;

    model->route = (struct route){.step_count = 2 * count, .think_variation = 1};
    for (size_t k = 0; k < count; k++) {
        model->route.steps[k] = (struct route_step){k, share_before * demands[k], .variation = 1};
        model->route.steps[count + k] = (struct route_step){
            k, (1 - share_before) * demands[k], .variation = 1, .is_after_response = true};
    }
    route_update_demands(model);
}

int fit_overlap(struct model *model, const struct measured_system *system, struct error *error)
{
    double demands[ROUTE_STATIONS_MAX] = {0};
    double share = system->response_time / system->figures.accounted_time;
    struct solution solution = {0};
    int result = 0;

    for (size_t k = 0; k < model->station_count; k++) {
        struct model_station *station = &model->stations[k];
        const struct resource *resource = measured_resource(system, station->name);

        demands[k] = station->work[0].demand;
        station->variability = 1;
        /* A job's many short visits take turns with others', which comes close to sharing. */
        if (resource && (resource->busiest_member || resource->visits > 1))
            station->type = MODEL_CPUS;
    }
    for (int round = 0; round < ROUNDS; round++) {
        split_demands(model, demands, share);
        result = model_solve(model, METHOD_AUTO, &solution, error);
        if (result || fabs(solution.response_time / system->response_time - 1) < CLOSE_ENOUGH)
            break;
        share = fmin(1, share * system->response_time / solution.response_time);
    }
    solution_free(&solution);
    return result;
}
