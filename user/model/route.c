/* Builds a route, derives the stations' demands from it, and checks that it can be simulated. */
#include "model/route.h"

#include <math.h>

#include "model/model.h"

static uint64_t under_of_type(const struct model *model, const struct route_step *step,
                              enum model_station_type type)
{
    uint64_t stations = 0;

    for (size_t k = 0; k < model->station_count; k++)
        if (model->stations[k].type == type)
            stations |= step->under & route_bit(k);
    return stations;
}

uint64_t route_step_holds(const struct model *model, const struct route_step *step)
{
    return under_of_type(model, step, MODEL_HELD);
}

uint64_t route_step_budgets(const struct model *model, const struct route_step *step)
{
    return model->stations[step->station].type == MODEL_CPUS
               ? under_of_type(model, step, MODEL_BUDGET)
               : 0;
}

bool route_step_uses(const struct model *model, const struct route_step *step, size_t station)
{
    if (step->station == station)
        return true;
    /* Spending a budget takes no time, so it keeps nothing held. */
    if (model->stations[step->station].type == MODEL_BUDGET)
        return false;
    return (route_step_holds(model, step) | route_step_budgets(model, step)) & route_bit(station);
}

void route_update_demands(struct model *model)
{
    const struct route *route = &model->route;

    for (size_t k = 0; k < model->station_count; k++) {
        struct model_work *work = &model->stations[k].work[0];

        work->demand = 0;
        for (size_t s = 0; s < route->step_count; s++)
            if (route_step_uses(model, &route->steps[s], k))
                work->demand += route->steps[s].time;
        if (work->demand > 0 && work->visits == 0)
            work->visits = 1;
    }
}

int route_add_step(struct model *model, struct route_step step)
{
    if (model->route.step_count == ROUTE_STEPS_MAX || model->station_count > ROUTE_STATIONS_MAX)
        return -E2BIG;
    model->route.steps[model->route.step_count++] = step;
    route_update_demands(model);
    return 0;
}

static int check_step(const struct model *model, size_t s, struct error *error)
{
    const struct route_step *step = &model->route.steps[s];
    const struct model_station *station = &model->stations[step->station];
    uint64_t stray =
        under_of_type(model, step, MODEL_QUEUE) | under_of_type(model, step, MODEL_CPUS);

    if (station->type == MODEL_HELD)
        return fail(error, -EINVAL,
                    "route[%zu].station: %s is held during steps at other stations: list it in "
                    "under",
                    s, station->name);
    if (stray)
        return fail(error, -EINVAL, "route[%zu].under: %s is neither held nor a budget", s,
                    model->stations[__builtin_ctzll(stray)].name);
    if (s && step[-1].is_after_response && !step->is_after_response)
        return fail(error, -EINVAL,
                    "route[%zu] follows a step after the response, so it needs after_response too",
                    s);
    if (!(step->time >= 0 && step->cold_time >= 0 && isfinite(step->time + step->cold_time)))
        return fail(error, -EINVAL, "route[%zu] has no valid time", s);
    return 0;
}

/* Sets awaited[k] to the stations that a job may wait for while it holds station k. */
static void list_awaited(const struct model *model, uint64_t *awaited)
{
    uint64_t held = 0;

    for (size_t s = 0; s < model->route.step_count; s++) {
        uint64_t wanted = route_step_holds(model, &model->route.steps[s]);

        held &= wanted;
        for (size_t next = 0; next < model->station_count; next++) {
            if (!(wanted & ~held & route_bit(next)) || isinf(model->stations[next].servers))
                continue;
            for (size_t k = 0; k < model->station_count; k++)
                awaited[k] |= held & route_bit(k) ? route_bit(next) : 0;
            held |= route_bit(next);
        }
    }
}

/* Jobs can wait for each other for ever if a chain of such waits returns to its start. */
static int check_deadlock(const struct model *model, struct error *error)
{
    uint64_t awaited[ROUTE_STATIONS_MAX] = {0};

    list_awaited(model, awaited);
    for (size_t via = 0; via < model->station_count; via++)
        for (size_t k = 0; k < model->station_count; k++)
            if (awaited[k] & route_bit(via))
                awaited[k] |= awaited[via];
    for (size_t k = 0; k < model->station_count; k++)
        if (awaited[k] & route_bit(k))
            return fail(error, -EINVAL,
                        "the route can deadlock at %s: take held stations in the same order "
                        "throughout",
                        model->stations[k].name);
    return 0;
}

int route_check(const struct model *model, struct error *error)
{
    if (model->class_count != 1 || model->station_count > ROUTE_STATIONS_MAX)
        return fail(error, -EINVAL, "a model with a route has one class and at most %d stations",
                    ROUTE_STATIONS_MAX);
    for (size_t k = 0; k < model->station_count; k++) {
        const struct model_station *station = &model->stations[k];

        if (station->type == MODEL_BUDGET && !(station->budget > 0 && station->period > 0))
            return fail(error, -EINVAL, "%s needs a budget and a period above 0", station->name);
        if (!(station->competition.background < 1))
            return fail(error, -EINVAL, "the background at %s leaves nothing: it must be below 1",
                        station->name);
    }
    for (size_t s = 0; s < model->route.step_count; s++)
        if (check_step(model, s, error))
            return -EINVAL;
    return check_deadlock(model, error);
}
