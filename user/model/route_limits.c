/*
 * Each station has a bound, which assumes the best and so always holds, and a limit, which assumes
 * that all its servers are taken and so tells better which station is the bottleneck.
 */
#include "model/route_limits.h"

#include <math.h>

/*
 * A pool that fills its hardware has nearly that limit, and more threads would not help it. Within
 * this share the hardware is named. Higher would blame it for a pool that often sleeps.
 */
#define POOL_FILLS_HARDWARE 0.10
#define TIE 1e-9

double route_station_size(const struct model_station *station)
{
    return station->type == MODEL_BUDGET ? station->budget : station->servers;
}

/* How long the step lasts if so many of the jobs' threads are runnable, and it meets no queue. */
static double duration(const struct model *model, const struct route_step *step, double runnable)
{
    const struct model_station *station = &model->stations[step->station];

    if (station->type == MODEL_CPUS)
        return step->time * runnable / cpu_share_speed(station, runnable);
    return station->type == MODEL_BUDGET ? 0 : step->time;
}

double route_least_residence(const struct model *model, size_t station)
{
    double time = 0;

    for (size_t s = 0; s < model->route.step_count; s++) {
        const struct route_step *step = &model->route.steps[s];

        if (step->station == station && !step->is_after_response)
            time += duration(model, step, 1);
    }
    return time;
}

double route_least_response(const struct model *model)
{
    double time = 0;

    for (size_t k = 0; k < model->station_count; k++)
        time += route_least_residence(model, k);
    return time;
}

/* Of the held stations that the step is under, the one with the fewest servers; or SIZE_MAX. */
static size_t narrowest_held(const struct model *model, const struct route_step *step)
{
    uint64_t held = route_step_holds(model, step);
    size_t narrowest = SIZE_MAX;

    for (size_t k = 0; k < model->station_count; k++)
        if (held & route_bit(k) &&
            (narrowest == SIZE_MAX ||
             model->stations[k].servers < model->stations[narrowest].servers))
            narrowest = k;
    return narrowest;
}

/* The most jobs that held stations let be at the station at once, but no fewer than its servers. */
static double most_present(const struct model *model, size_t station)
{
    uint64_t counted = 0;
    double most = 0;

    for (size_t s = 0; s < model->route.step_count; s++) {
        const struct route_step *step = &model->route.steps[s];
        size_t held = narrowest_held(model, step);

        if (step->station != station)
            continue;
        if (held == SIZE_MAX)
            return INFINITY;
        most += counted & route_bit(held) ? 0 : model->stations[held].servers;
        counted |= route_bit(held);
    }
    return fmax(most, model->stations[station].servers);
}

/* The time that a job holds the station, if so many threads are runnable during its CPU steps. */
static double holding_time(const struct model *model, size_t held, double runnable)
{
    double time = 0;

    for (size_t s = 0; s < model->route.step_count; s++)
        if (model->route.steps[s].under & route_bit(held))
            time += duration(model, &model->route.steps[s], runnable);
    return time;
}

static double station_bound(const struct model *model, size_t k)
{
    const struct model_station *station = &model->stations[k];
    double demand = station->work[0].demand;

    if (demand == 0 || isinf(route_station_size(station)))
        return INFINITY;
    if (station->type == MODEL_HELD)
        return station->servers / holding_time(model, k, 1);
    if (station->type == MODEL_CPUS)
        return cpu_share_speed(station, most_present(model, k)) / demand;
    return route_station_size(station) * (1 - station->competition.background) / demand;
}

double route_throughput_bound(const struct model *model)
{
    double bound = INFINITY;

    for (size_t k = 0; k < model->station_count; k++)
        bound = fmin(bound, station_bound(model, k));
    return bound;
}

/* A full queue serves in turn, so its time is divided as the work that is present. */
static double share_beside_rivals(const struct model *model, size_t k)
{
    const struct model_station *queue = &model->stations[k];
    double steps = 0, own, others;

    for (size_t s = 0; s < model->route.step_count; s++)
        steps += model->route.steps[s].station == k;
    own = queue->work[0].demand / steps;
    others = queue->competition.visit_time > 0 ? queue->competition.visit_time : own;
    return 1 / (1 + queue->competition.rivals * others / (most_present(model, k) * own));
}

double route_station_limit(const struct model *model, size_t k)
{
    const struct model_station *station = &model->stations[k];
    double bound = station_bound(model, k);

    if (isinf(bound))
        return bound;
    if (station->type == MODEL_HELD)
        return station->servers / holding_time(model, k, station->servers);
    return station->type == MODEL_QUEUE ? bound * share_beside_rivals(model, k) : bound;
}

/* The hardware that the pool keeps full, or else the pool. */
static size_t pool_or_its_hardware(const struct model *model, size_t pool)
{
    double threads = model->stations[pool].servers, limit = route_station_limit(model, pool);

    for (size_t s = 0; s < model->route.step_count; s++) {
        const struct route_step *step = &model->route.steps[s];
        const struct model_station *used = &model->stations[step->station];
        bool can_fill = used->type == MODEL_CPUS ? threads > 1 : used->type == MODEL_QUEUE;

        if (step->under & route_bit(pool) && can_fill && threads >= used->servers &&
            limit >= (1 - POOL_FILLS_HARDWARE) * route_station_limit(model, step->station))
            return step->station;
    }
    return pool;
}

/* One thread or lock that has a CPU to itself and is nearly as tight, or else the CPUs. */
static size_t cpus_or_one_thread(const struct model *model, size_t cpus)
{
    const struct model_station *station = &model->stations[cpus];
    double limit = route_station_limit(model, cpus);

    for (size_t k = 0; k < model->station_count; k++)
        if (model->stations[k].type == MODEL_HELD && model->stations[k].servers == 1 &&
            leaves_a_cpu(&station->competition, station->servers) &&
            limit >= (1 - POOL_FILLS_HARDWARE) * route_station_limit(model, k))
            return k;
    return cpus;
}

size_t route_bottleneck(const struct model *model)
{
    size_t tightest = SIZE_MAX;
    double lowest = INFINITY;

    for (size_t k = 0; k < model->station_count; k++) {
        const struct model_station *station = &model->stations[k];
        /* One thread or a lock wins a tie: more of what it uses would not help. */
        bool wins_ties = station->type == MODEL_HELD && station->servers == 1;
        double limit = route_station_limit(model, k) * (wins_ties ? 1 - 2 * TIE : 1);

        if (limit < lowest * (1 - TIE)) {
            lowest = limit;
            tightest = k;
        }
    }
    if (tightest != SIZE_MAX && model->stations[tightest].type == MODEL_HELD)
        return pool_or_its_hardware(model, tightest);
    if (tightest != SIZE_MAX && model->stations[tightest].type == MODEL_CPUS)
        return cpus_or_one_thread(model, tightest);
    return tightest;
}
