/* Gathers a forecast's answers and doubts, and chooses the loads at which a curve is drawn. */
#include "model/prediction.h"

#define CURVE_POINTS 60
/* Each point of an open model with a route is a long simulation. */
#define SIMULATED_CURVE_POINTS 12
/*
 * An open model's response time has no end, so its curve stops at this utilization. Nearer to 1,
 * the last points would flatten the rest of the plot.
 */
#define CURVE_TOP_LOAD 0.95

static void gather_doubts(struct prediction *prediction, const struct basis *nearest)
{
    struct claims *doubts = &prediction->doubts;
    enum method method = prediction->forecast->method;
    double largest = 0;

    for (size_t i = 0; i < nearest->doubts.count && doubts->count < CLAIMS_MAX; i++)
        doubts->list[doubts->count++] = nearest->doubts.list[i];
    if (!model_has_variability(prediction->model) ||
        (method != METHOD_MVA && method != METHOD_CONVOLUTION))
        return;
    for (size_t k = 0; k < prediction->model->station_count; k++)
        largest = fmax(largest, fabs(prediction->model->stations[k].variability - 1));
    claim_size(claims_add(doubts, CLAIM_CAVEAT, "variability",
                          "The method %s leaves out the stations' variability: use auto.",
                          method_name(method)),
               fmin(largest, 1));
}

int prediction_make(struct prediction *prediction, struct forecast *forecast, const double *users,
                    size_t count, struct error *error)
{
    double last = count ? users[count - 1] : model_load(forecast_asked(forecast));
    const struct basis *nearest = forecast_nearest(forecast, last);
    int result = count ? model_need_users(forecast_asked(forecast), error) : 0;

    if (result || (result = forecast_show(forecast, last, error)))
        return result;
    prediction->forecast = forecast;
    prediction->model = &forecast->shown;
    prediction->measured = nearest->measured;
    gather_doubts(prediction, nearest);
    return forecast_solve(forecast, users, count, &prediction->results, error);
}

/*
 * Runs to twice the knee and a little past the users asked about, or without a single knee to twice
 * those users. Returns the number of loads.
 */
static size_t closed_curve(const struct solution *asked, double *loads)
{
    double knee = asked->class_count == 1 ? asked->classes[0].bounds.knee_users : NAN;
    double most = fmin(fmax(fmax(2 * knee, 1.25 * (double)asked->users), 4), MODEL_USERS_MAX);
    size_t count = 0;

    if (asked->class_count > 1 || isinf(knee))
        most = fmin(2.0 * (double)asked->users, MODEL_USERS_MAX);
    for (size_t i = 0; i < CURVE_POINTS; i++) {
        loads[count] = 1 + floor((ceil(most) - 1) * (double)i / (CURVE_POINTS - 1));
        count += !count || loads[count] > loads[count - 1];
    }
    return count;
}

/* Past the recorded loads, the heaviest's model decides where the system saturates. */
static size_t open_curve(const struct forecast *forecast, const struct solution *asked,
                         double *loads)
{
    size_t count =
        model_has_route(forecast_asked(forecast)) ? SIMULATED_CURVE_POINTS : CURVE_POINTS;
    double capacity = asked->max_throughput, most;

    if (forecast->count > 1)
        capacity = fmin(capacity, forecast->bases[forecast->count - 1].reproduced.max_throughput);
    most = isfinite(capacity) ? fmax(CURVE_TOP_LOAD * capacity, asked->throughput)
                              : 2 * asked->throughput;
    for (size_t i = 0; i < count; i++)
        loads[i] = most * (double)(i + 1) / (double)count;
    return count;
}

int prediction_add_curve(struct prediction *prediction, struct error *error)
{
    const struct solution *asked = &prediction->results.items[prediction->results.count - 1];
    double loads[CURVE_POINTS];
    size_t count =
        asked->users ? closed_curve(asked, loads) : open_curve(prediction->forecast, asked, loads);

    return forecast_solve(prediction->forecast, loads, count, &prediction->curve, error);
}
