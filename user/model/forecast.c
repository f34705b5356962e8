/*
 * Each basis answers for the loads between its neighbours, with a weight that falls from 1 at its
 * own load to 0 at theirs, on a scale of ratios. The first and the last also answer for all beyond.
 */
#include "model/forecast.h"

#include <stdlib.h>

#include "model/blend.h"

/*
 * A demand's trend is followed to this many times the nearest load, and changes the demand by at
 * most TREND_MAX. Further would make every distant range useless.
 */
#define TREND_REACH 4
#define TREND_MAX 2
/* Between closer loads than this, a change of demand is mostly noise. */
#define TREND_BASE 1.4

static double weight_at(const struct forecast *forecast, size_t b, double load)
{
    const struct basis *basis = &forecast->bases[b];
    double own = basis_load(basis);

    if (load == own || (load < own ? b == 0 : b + 1 == forecast->count))
        return 1;
    return fmax(0, 1 - log(load / own) / log(basis_load(load < own ? basis - 1 : basis + 1) / own));
}

const struct basis *forecast_nearest(const struct forecast *forecast, double load)
{
    size_t b = forecast->count - 1;

    while (b && weight_at(forecast, b, load) < 0.5)
        b--;
    return &forecast->bases[b];
}

/* The loads that one basis has a say in, and its answers. */
struct say {
    const struct forecast *forecast;
    const struct basis *basis;
    double *loads;
    size_t count, used;
    struct solutions answers;
};

/* How much of the trend applies at a load: from 0 within the recorded loads to 1 at its reach. */
static double trend_share(const struct say *say, double load)
{
    const struct forecast *forecast = say->forecast;
    double beyond = log(load / basis_load(say->basis)) / log(TREND_REACH);

    return fmin(1, fmax(0, say->basis == forecast->bases ? -beyond : beyond));
}

static double moved(double from, double to, double share)
{
    return share == 1 || isinf(to) || isinf(from) ? to : from + share * (to - from);
}

/* Widens the answers towards those of `model`: all the way, or for a trend as far as it applies. */
static int widen_by(struct say *say, const struct model *model, bool is_trend, struct error *error)
{
    struct solutions others = {0};
    int result = solutions_at(&others, model, say->forecast->method, say->loads, say->count,
                              OVERLOAD_ANSWERS, error);

    for (size_t i = 0; !result && i < say->count; i++) {
        struct solution *answer = &say->answers.items[i];
        const struct solution *other = &others.items[i];
        double share = is_trend ? trend_share(say, say->loads[i]) : 1;
        bool is_worse = other->response_time > answer->response_time;
        struct span x = answer->throughput_range, r = answer->response_time_range;

        if (share > 0)
            solution_widen(answer, moved(is_worse ? x.low : x.high, other->throughput, share),
                           moved(is_worse ? r.high : r.low, other->response_time, share));
    }
    solutions_free(&others);
    return result;
}

static int widen_by_extreme(struct say *say, const struct model *model, struct error *error)
{
    double error_share = model->classes[0].think_time > 0 ? say->basis->models.think_error : 0;
    struct model changed = *model; /* It shares the stations, which stay as they are. */
    int result;

    changed.classes[0].think_time *= 1 + error_share;
    result = widen_by(say, &changed, false, error);
    changed.classes[0].think_time = model->classes[0].think_time / (1 + error_share);
    return result || error_share == 0 ? result : widen_by(say, &changed, false, error);
}

/* By what the station's demand would be multiplied at the trend's reach beyond the basis. */
static double demand_trend(const struct say *say, const struct model_station *station)
{
    const struct forecast *forecast = say->forecast;
    bool is_first = say->basis == forecast->bases;

    for (size_t i = 1; i < forecast->count; i++) {
        const struct basis *other = is_first ? say->basis + i : say->basis - i;
        const struct model_station *there =
            model_find_station(&other->models.likely, station->name);
        double apart = fabs(log(basis_load(say->basis) / basis_load(other))), factor;

        if (apart < log(TREND_BASE) || !there || !(there->work[0].demand > 0))
            continue;
        factor = pow(station->work[0].demand / there->work[0].demand, log(TREND_REACH) / apart);
        return fmin(fmax(factor, 1.0 / TREND_MAX), TREND_MAX);
    }
    return 1;
}

/* The bottleneck's demand may go on changing as it did between the recorded loads. */
static int widen_by_trend(struct say *say, struct error *error)
{
    const struct model_set *models = &say->basis->models;
    size_t k = say->basis->reproduced.bottleneck;
    bool applies = false;
    struct model trended = {0};
    double factor;
    int result;

    for (size_t i = 0; i < say->count; i++)
        applies |= trend_share(say, say->loads[i]) > 0;
    if (!applies || k == SIZE_MAX || !models->worst.station_count)
        return 0;
    factor = demand_trend(say, &models->likely.stations[k]);
    result = model_copy(&trended, factor > 1 ? &models->worst : &models->best)
                 ? fail_no_memory(error)
                 : model_speed_up(&trended, models->likely.stations[k].name, 1 / factor, error);
    if (!result)
        result = widen_by(say, &trended, true, error);
    model_free(&trended);
    return result;
}

/* A limit that was not seen may come before any that the model has. */
static void withhold_bottleneck(struct solutions *answers)
{
    for (size_t i = 0; i < answers->count; i++) {
        answers->items[i].bottleneck = SIZE_MAX;
        if (answers->items[i].classes)
            answers->items[i].classes[0].bounds.knee_users = NAN;
    }
}

static int answer(struct say *say, struct error *error)
{
    const struct forecast *forecast = say->forecast;
    const struct basis *basis = say->basis;
    const struct model_set *models = &basis->models;
    bool is_outermost = basis == forecast->bases || basis == &forecast->bases[forecast->count - 1];
    int result =
        solutions_at(&say->answers, &models->likely, forecast->method, say->loads, say->count,
                     forecast->count > 1 ? OVERLOAD_ANSWERS : OVERLOAD_FAILS, error);

    if (!result && models->best.station_count)
        result = widen_by_extreme(say, &models->best, error);
    if (!result && models->worst.station_count)
        result = widen_by_extreme(say, &models->worst, error);
    if (!result && forecast->count > 1 && is_outermost)
        result = widen_by_trend(say, error);
    for (size_t i = 0; !result && i < say->count; i++)
        basis_admit_measurement(basis, &say->answers.items[i]);
    if (!basis->measured->figures.bottleneck)
        withhold_bottleneck(&say->answers);
    return result;
}

static int hear(struct say *say, const struct forecast *forecast, size_t b, const double *loads,
                size_t count, struct error *error)
{
    *say = (struct say){forecast, &forecast->bases[b], .loads = calloc(count, sizeof(double))};
    if (!say->loads)
        return fail_no_memory(error);
    for (size_t i = 0; i < count; i++)
        if (weight_at(forecast, b, loads[i]) > 0)
            say->loads[say->count++] = loads[i];
    return say->count ? answer(say, error) : 0;
}

/* Solves the nearest model again, for its message. */
static int fail_as_overloaded(const struct forecast *forecast, double load, struct error *error)
{
    struct solutions unused = {0};
    int result = solutions_at(&unused, &forecast_nearest(forecast, load)->models.likely,
                              forecast->method, &load, 1, OVERLOAD_FAILS, error);

    solutions_free(&unused);
    return negative_code(result);
}

/* A model that is overloaded where its neighbour is not leaves the answer to that neighbour. */
static int blend_says(const struct forecast *forecast, struct say *says, double load,
                      struct solution *blended, struct error *error)
{
    struct blend_part parts[2] = {0};
    size_t count = 0;

    for (size_t b = 0; b < forecast->count; b++) {
        struct blend_part part = {&forecast->bases[b].models.likely,
                                  .weight = weight_at(forecast, b, load)};

        if (!(part.weight > 0) || says[b].used == says[b].answers.count)
            continue;
        part.solution = &says[b].answers.items[says[b].used++];
        if (part.solution->stations && count < ARRAY_LENGTH(parts))
            parts[count++] = part;
    }
    if (!count)
        return fail_as_overloaded(forecast, load, error);
    parts[0].weight = 1 - parts[1].weight;
    return blend(blended, &forecast->shown, parts[0], parts[1]) ? fail_no_memory(error) : 0;
}

static int solve_bases(const struct forecast *forecast, struct say *says, const double *loads,
                       size_t count, struct solutions *solutions, struct error *error)
{
    int result = 0;

    for (size_t b = 0; !result && b < forecast->count; b++)
        result = hear(&says[b], forecast, b, loads, count, error);
    if (!result)
        result = solutions_reserve(solutions, &forecast->shown, count, error);
    for (size_t i = 0; !result && i < count; i++)
        result = blend_says(forecast, says, loads[i], &solutions->items[solutions->count++], error);
    return result;
}

int forecast_solve(const struct forecast *forecast, const double *loads, size_t count,
                   struct solutions *solutions, struct error *error)
{
    const struct model *asked = forecast_asked(forecast);
    double own = model_load(asked);
    struct say *says;
    int result;

    if (!forecast->bases[0].measured)
        return solutions_at(solutions, asked, forecast->method, loads, count, OVERLOAD_FAILS,
                            error);
    says = calloc(forecast->count, sizeof(*says));
    if (!says)
        return fail_no_memory(error);
    result = solve_bases(forecast, says, count ? loads : &own, count ? count : 1, solutions, error);
    for (size_t b = 0; b < forecast->count; b++) {
        free(says[b].loads);
        solutions_free(&says[b].answers);
    }
    free(says);
    return result;
}
