/*
 * Searches for the most load that meets a target for the response time, which is taken to rise with
 * the load.
 */
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "model/route_limits.h"
#include "model/solver.h"

/*
 * The users grow by GROWTH until the target is missed; a larger factor would overshoot into
 * costlier models. Each round then tries this many numbers within the bracket, since an exact
 * method solves them all for little more than the largest.
 */
#define POINTS_PER_ROUND 32
#define GROWTH 4
/* A simulation has no digits to spare, and each try costs as much as the answer. */
#define SIMULATED_PRECISION 2e-3
#define SIMULATED_LOAD_MIN 1e-6

/* The target is met at `low` users, or low is 0; it is missed at `high`, or high is 0. */
struct bracket {
    double target;
    uint64_t low, high;
    double missed_by; /* The response time at `high`. */
};

/* Rounding must not decide a target that is met exactly. */
static bool meets(double response_time, double target)
{
    return response_time <= target * (1 + 1e-12);
}

static int narrow(void *context, const struct solution *solution, struct error *error)
{
    struct bracket *bracket = context;

    (void)error;
    if (bracket->high && solution->users >= bracket->high)
        return 0;
    if (meets(solution->response_time, bracket->target)) {
        bracket->low = solution->users;
    } else {
        bracket->high = solution->users;
        bracket->missed_by = solution->response_time;
    }
    return 0;
}

static int too_strict(double target, double least, struct error *error)
{
    return fail(error, -ERANGE, "no load meets a response time of %s: the lightest takes %s",
                human_seconds(target).text, human_seconds(least).text);
}

static int never_missed(double target, struct error *error)
{
    return fail(error, -ERANGE,
                "every load that the model can take meets a response time of %s: nothing in it "
                "queues for that long",
                human_seconds(target).text);
}

static int search_users(struct model *model, enum method method, double target, struct error *error)
{
    struct bracket bracket = {.target = target};
    size_t points = model_has_route(model) ? 1 : POINTS_PER_ROUND;

    while (bracket.high != bracket.low + 1) {
        uint64_t low = bracket.low, users[POINTS_PER_ROUND];
        uint64_t span = bracket.high ? bracket.high - 1 - low
                                     : (uint64_t)fmin(GROWTH * low + 1, MODEL_USERS_MAX) - low;
        size_t count = !bracket.high ? 1 : span < points ? span : points;
        int result;

        if (!span)
            return never_missed(target, error);
        for (size_t i = 0; i < count; i++)
            users[i] =
                bracket.high && count == 1 ? low + (span + 1) / 2 : low + span * (i + 1) / count;
        result = model_sweep(model, method, users, count, (struct solution_sink){narrow, &bracket},
                             error);
        if (result)
            return result;
    }
    if (!bracket.low)
        return too_strict(target, bracket.missed_by, error);
    return model_set_users(model, bracket.low, error);
}

/* At `rate` arrivals a second in all. An overloaded model's is infinite. */
static int open_response(const struct model *model, double rate, double *seconds,
                         struct model *scaled, struct error *error)
{
    double present = model_arrival_rate(model);
    struct solution solution = {0};
    int result;

    *scaled = *model; /* It shares the stations, which stay as they are. */
    for (size_t c = 0; c < model->class_count; c++)
        scaled->classes[c].arrival_rate =
            rate *
            (present > 0 ? model->classes[c].arrival_rate / present : 1.0 / model->class_count);
    result = model_solve(scaled, METHOD_AUTO, &solution, error);
    *seconds = result ? INFINITY : solution.response_time;
    solution_free(&solution);
    return result == -EINVAL ? 0 : result;
}

/* Bisects at the geometric mean, because the range spans 30 decades. */
static int search_rate(struct model *model, double target, struct error *error)
{
    double low = MODEL_VALUE_MIN, high = MODEL_VALUE_MAX, precision = 1e-13, seconds;
    struct model scaled;
    int result = open_response(model, high, &seconds, &scaled, error);

    if (!result && meets(seconds, target))
        return never_missed(target, error);
    if (model_has_route(model)) {
        high = fmin(high, route_throughput_bound(model));
        low = high * SIMULATED_LOAD_MIN;
        precision = SIMULATED_PRECISION;
    }
    while (!result && high > low * (1 + precision)) {
        double middle = sqrt(low * high);

        result = open_response(model, middle, &seconds, &scaled, error);
        *(seconds <= target ? &low : &high) = middle;
    }
    if (!result)
        result = open_response(model, low, &seconds, &scaled, error);
    if (!result && !meets(seconds, target))
        return too_strict(target, seconds, error);
    if (!result)
        memcpy(model->classes, scaled.classes, sizeof(model->classes));
    return result;
}

int model_load_for_response(struct model *model, enum method method, double seconds,
                            struct error *error)
{
    return model_users(model) ? search_users(model, method, seconds, error)
                              : search_rate(model, seconds, error);
}
