/*
 * The order in which a job uses a model's stations, and what it holds meanwhile. A thread stays
 * taken while its job waits for a CPU or a lock, and a quota delays nobody until it is spent. No
 * product-form network has either, so a model with a route is solved by simulation. It has one
 * class, and a station's demand is the sum of the steps at it or under it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ROUTE_STEPS_MAX 64
#define ROUTE_STATIONS_MAX 64 /* Each is a bit of `under`. */

struct route_step {
    size_t station; /* Never one of MODEL_HELD. */
    /* At MODEL_BUDGET this is spent at once, or else the job waits for the next period. */
    double time;
    double variation; /* The standard deviation of `time` over its mean. */
    /*
     * A bit for each station that the step is under. One of MODEL_HELD is taken before the first
     * step that names it, in the order of the stations, and freed before the first that does not.
     * One of MODEL_BUDGET is spent as the step runs at MODEL_CPUS, and stops it when none is left.
     */
    uint64_t under;
    /* Added to `time` if the job took a server for this step without waiting: a thread's waking. */
    double cold_time;
    /*
     * It comes after the response, and all later steps do too. The user is thinking meanwhile, so
     * it delays only those who want the same stations.
     */
    bool is_after_response;
};

/* Zeroed memory is no route. */
struct route {
    struct route_step steps[ROUTE_STEPS_MAX];
    size_t step_count;
    double think_variation; /* Of think times, or of the gaps between arrivals. */
};

/* Beyond this, the mean of a time rests on draws too rare for a simulation to make. */
#define ROUTE_VARIATION_MAX 10

struct error;
struct model;

static inline uint64_t route_bit(size_t station)
{
    return (uint64_t)1 << station;
}

/*
 * Appends a step whose stations the model already has, and updates their demands. Returns 0, or
 * -E2BIG if the route is full or the model has too many stations for one.
 */
int route_add_step(struct model *model, struct route_step step);
/* Call it after changing a step. A demand leaves out cold times, which vanish under load. */
void route_update_demands(struct model *model);
/* Whether the step's time counts in the station's demand. */
bool route_step_uses(const struct model *model, const struct route_step *step, size_t station);
/* The stations of MODEL_HELD that the step is under, and the budgets that it spends as it runs. */
uint64_t route_step_holds(const struct model *model, const struct route_step *step);
uint64_t route_step_budgets(const struct model *model, const struct route_step *step);
/* Fails with -EINVAL for a route that cannot be simulated, such as one that can deadlock. */
int route_check(const struct model *model, struct error *error);
