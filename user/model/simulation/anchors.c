/*
 * The response time bends within about the square root of the knee's users on either side of it.
 * Below, it grows about geometrically from one anchor to the next; above, in a line.
 */
#include "model/simulation/anchors.h"

#include <math.h>
#include <stdlib.h>

/*
 * The distance to the next anchor, as a share of that to the knee plus the width of the bend.
 * Smaller takes more simulations; larger cuts the bend by more than their own error.
 */
#define SPACING 0.25
/* Past this many times the knee the curve is straight, and anchors are as many times apart. */
#define STRAIGHT 4

static uint64_t next_anchor(double knee, uint64_t users)
{
    double from = (double)users, step = SPACING * (fabs(from - knee) + sqrt(knee));

    /* Without a knee, cold times are all that changes with the load. */
    if (isinf(knee) || from > STRAIGHT * fmax(knee, 2))
        return STRAIGHT * users;
    return users + (uint64_t)fmax(1, round(step));
}

int anchors_place(struct anchors *anchors, struct estimator *estimator, uint64_t fewest,
                  uint64_t most)
{
    double cycle = estimator->least_response + estimator->model->classes[0].think_time;
    double knee = fmin(cycle * estimator->capacity, 1e18);
    size_t count = 1;

    *anchors = (struct anchors){estimator, .knee = isinf(estimator->capacity) ? INFINITY : knee};
    for (uint64_t users = fewest; users < most; users = next_anchor(anchors->knee, users))
        count++;
    anchors->items = calloc(count, sizeof(*anchors->items));
    if (!anchors->items)
        return -ENOMEM;
    for (uint64_t users = fewest; users < most; users = next_anchor(anchors->knee, users))
        anchors->items[anchors->count++].users = users;
    anchors->items[anchors->count++].users = most;
    return 0;
}

static int make_known(struct anchors *anchors, struct anchor *anchor, struct error *error)
{
    int result = anchor->is_known ? 0
                                  : estimate_closed(anchors->estimator, anchor->users,
                                                    &anchor->residences, error);

    anchor->is_known = !result;
    return result;
}

/* How far the residences at `users` lie from the lower anchor's towards the upper's. */
static double weight_of_upper(const struct anchors *anchors, const struct anchor *lower,
                              const struct anchor *upper, uint64_t users)
{
    double along = (double)(users - lower->users) / (double)(upper->users - lower->users);
    double growth =
        residences_response(&upper->residences) / residences_response(&lower->residences);

    if ((double)upper->users > anchors->knee || !(growth > 1.001) || isinf(growth))
        return along;
    return (pow(growth, along) - 1) / (growth - 1);
}

int anchors_estimate(struct anchors *anchors, uint64_t users, struct residences *residences,
                     struct error *error)
{
    struct anchor *upper = anchors->items, *lower;
    double weight;
    int result;

    while (upper->users < users)
        upper++;
    lower = upper->users == users ? upper : upper - 1;
    result = make_known(anchors, lower, error);
    if (result || (result = make_known(anchors, upper, error)))
        return result;
    weight = lower == upper ? 0 : weight_of_upper(anchors, lower, upper, users);
    *residences = lower->residences;
    for (size_t k = 0; k < anchors->estimator->model->station_count; k++) {
        residences->before[k] += weight * (upper->residences.before[k] - residences->before[k]);
        residences->after[k] += weight * (upper->residences.after[k] - residences->after[k]);
    }
    return 0;
}

void anchors_free(struct anchors *anchors)
{
    free(anchors->items);
}
