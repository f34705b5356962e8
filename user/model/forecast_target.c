/* Bisects for the most load at which a blend of several models meets a response time. */
#include "base/units.h"
#include "model/forecast.h"

#define RATE_PRECISION 1e-3

/* The blend allows no more than one of its models does. Fails if none of them has an answer. */
static int highest_answer(const struct forecast *forecast, double seconds, double *load,
                          struct error *error)
{
    int result = 0;

    for (size_t b = 0; b < forecast->count && (!result || result == -ERANGE); b++) {
        struct model trial = forecast->bases[b].models.likely; /* It shares the stations. */

        result = model_load_for_response(&trial, forecast->method, seconds, error);
        if (!result)
            *load = fmax(*load, model_load(&trial));
    }
    return result == -ERANGE && *load > 0 ? 0 : result;
}

static int meets_target(const struct forecast *forecast, double load, double seconds, bool *meets,
                        struct error *error)
{
    struct solutions answers = {0};
    int result = forecast_solve(forecast, &load, 1, &answers, error);

    *meets = !result && answers.items[0].response_time <= seconds * (1 + 1e-12);
    solutions_free(&answers);
    return result == -EINVAL ? 0 : result;
}

int forecast_load_for_response(struct forecast *forecast, double seconds, struct error *error)
{
    struct model *asked = forecast_asked(forecast);
    bool is_closed = model_users(asked), meets;
    struct span loads = {0, 0};
    int result;

    if (forecast->count == 1)
        return model_load_for_response(asked, forecast->method, seconds, error);
    result = highest_answer(forecast, seconds, &loads.high, error);
    if (result || (result = forecast_show(forecast, loads.high, error)))
        return result;
    loads.high += is_closed;
    while (!result && loads.high - loads.low > (is_closed ? 1 : RATE_PRECISION * loads.high) &&
           loads.high > MODEL_VALUE_MIN) {
        double middle =
            is_closed ? floor((loads.low + loads.high) / 2) : (loads.low + loads.high) / 2;

        result = meets_target(forecast, middle, seconds, &meets, error);
        *(meets ? &loads.low : &loads.high) = middle;
    }
    if (result)
        return result;
    if (loads.low == 0)
        return fail(error, -ERANGE, "no load meets a response time of %s",
                    human_seconds(seconds).text);
    return model_scale_load(asked, loads.low / model_load(asked), error);
}
