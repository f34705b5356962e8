/*
 * A prediction as JSON. json_pack() fails on any member that is NULL, so a failed allocation at any
 * depth makes the whole result NULL without a check at each step.
 */
#include "view/json/claims.h"
#include "view/prediction.h"
#include "view/writing.h"

/* Releases the list if `item` cannot join it. */
static json_t *append(json_t *list, json_t *item)
{
    if (json_array_append_new(list, item) == 0)
        return list;
    json_decref(list);
    return NULL;
}

static json_t *limits_to_json(const struct limits *limits)
{
    return json_pack("{so so so so}", "min_throughput", json_figure(limits->min_throughput),
                     "max_throughput", json_figure(limits->max_throughput), "min_response_time",
                     json_figure(limits->min_response_time), "max_response_time",
                     json_figure(limits->max_response_time));
}

static json_t *bounds_to_json(const struct bounds *bounds)
{
    return json_pack("{so so so so}", "asymptotic", limits_to_json(&bounds->asymptotic), "balanced",
                     limits_to_json(&bounds->balanced), "saturation_throughput",
                     json_figure(bounds->saturation_throughput), "knee_users",
                     json_figure(bounds->knee_users));
}

static json_t *stations_to_json(const struct model *model, const struct station_result *results)
{
    json_t *list = json_array();

    for (size_t k = 0; k < model->station_count; k++)
        list = append(list, json_pack("{ss so so so so}", "name", model->stations[k].name,
                                      "throughput", json_figure(results[k].throughput),
                                      "utilization", json_figure(results[k].utilization),
                                      "mean_queue", json_figure(results[k].mean_queue),
                                      "residence_time", json_figure(results[k].residence_time)));
    return list;
}

static json_t *users_to_json(bool is_open, uint64_t users)
{
    return is_open ? json_null() : json_integer((json_int_t)users);
}

static json_t *classes_to_json(const struct model *model, const struct solution *solution)
{
    json_t *list = json_array();

    for (size_t c = 0; c < model->class_count; c++) {
        const struct class_result *class = &solution->classes[c];

        list = append(list, json_pack("{ss so so so so so}", "name", model->classes[c].name,
                                      "users", users_to_json(model->classes[c].open, class->users),
                                      "throughput", json_figure(class->throughput), "response_time",
                                      json_figure(class->response_time), "bounds",
                                      bounds_to_json(&class->bounds), "stations",
                                      stations_to_json(model, class->stations)));
    }
    return list;
}

static json_t *span_to_json(struct span range)
{
    return range_to_json(range.low, finite_or_undefined(range.high));
}

static json_t *solution_to_json(const struct model *model, const struct solution *solution)
{
    return json_pack(
        "{so so so so so ss? so so so}", "users", users_to_json(!solution->users, solution->users),
        "throughput", json_figure(solution->throughput), "response_time",
        json_figure(solution->response_time), "throughput_range",
        span_to_json(solution->throughput_range), "response_time_range",
        span_to_json(solution->response_time_range), "bottleneck", bottleneck_name(model, solution),
        "bounds",
        model->class_count == 1 ? bounds_to_json(&solution->classes[0].bounds) : json_null(),
        "classes", classes_to_json(model, solution), "stations",
        stations_to_json(model, solution->stations));
}

static json_t *compared_to_json(const struct compared *compared)
{
    return json_pack("{so so so}", "predicted", json_figure(compared->predicted), "measured",
                     json_figure(compared->measured), "error", json_figure(compared->error));
}

static json_t *comparison_to_json(const struct comparison *comparison)
{
    json_t *list = json_array();

    for (size_t k = 0; k < comparison->station_count; k++) {
        const struct station_comparison *station = &comparison->stations[k];

        list = append(list, json_pack("{ss so so ss}", "name", station->name, "utilization",
                                      compared_to_json(&station->utilization), "mean_queue",
                                      compared_to_json(&station->mean_queue), "verdict",
                                      judgement_name(station->judgement)));
    }
    return json_pack("{sb sb sb sb so so so}", "held", comparison->misses == 0, "ranges_held",
                     comparison->throughput_in_range && comparison->response_time_in_range,
                     "throughput_in_range", comparison->throughput_in_range,
                     "response_time_in_range", comparison->response_time_in_range, "throughput",
                     compared_to_json(&comparison->throughput), "response_time",
                     compared_to_json(&comparison->response_time), "stations", list);
}

static json_t *measured_to_json(const struct measured_system *measured)
{
    return json_pack("{so so so}", "users", users_to_json(!measured->is_closed, measured->users),
                     "throughput", json_figure(measured->throughput), "response_time",
                     json_figure(measured->response_time));
}

static json_t *beside_to_json(double measured, double modelled)
{
    return json_pack("{so so}", "measured", json_figure(measured), "modelled",
                     json_figure(modelled));
}

static json_t *reproduced_to_json(const struct forecast *forecast)
{
    json_t *list = json_array();

    for (size_t b = 0; b < forecast->count && forecast->bases[b].measured; b++) {
        const struct measured_system *measured = forecast->bases[b].measured;
        const struct solution *modelled = &forecast->bases[b].reproduced;

        list = append(list,
                      json_pack("{so so so so}", "users",
                                users_to_json(!measured->is_closed, measured->users), "jobs",
                                json_figure(measured->figures.completions), "throughput",
                                beside_to_json(measured->throughput, modelled->throughput),
                                "response_time",
                                beside_to_json(measured->response_time, modelled->response_time)));
    }
    return list;
}

static json_t *all_claims_to_json(const struct prediction *prediction)
{
    struct claims findings = {0};
    json_t *list = claims_to_json(&prediction->doubts), *rest;

    prediction_claims(prediction, &findings);
    rest = claims_to_json(&findings);
    if (json_array_extend(list, rest)) {
        json_decref(list);
        list = NULL;
    }
    json_decref(rest);
    return list;
}

json_t *prediction_to_json(const struct prediction *prediction)
{
    const struct solutions *solutions = &prediction->results;
    json_t *results = json_array(), *warnings = json_array();

    for (size_t i = 0; i < solutions->count; i++)
        results = append(results, solution_to_json(prediction->model, &solutions->items[i]));
    for (size_t i = 0; i < prediction->doubts.count; i++)
        warnings = append(warnings, json_string(prediction->doubts.list[i].text));
    return json_pack(
        "{si ss so so so so so so}", "format", 1, "method", method_name(solutions->items[0].method),
        "results", results, "measured",
        prediction->measured ? measured_to_json(prediction->measured) : json_null(), "against",
        prediction->comparison ? comparison_to_json(prediction->comparison) : json_null(),
        "warnings", warnings, "reproduced", reproduced_to_json(prediction->forecast), "claims",
        all_claims_to_json(prediction));
}
