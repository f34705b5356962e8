/* From JSON to a route and its stations. A station has only the fields that its type can use. */
#include "model/route_parse.h"

#include <math.h>
#include <string.h>

/* The kernel's default for a CPU quota. */
#define DEFAULT_PERIOD 0.1

const char *const station_type_names[] = {[MODEL_QUEUE] = "queue",
                                          [MODEL_CPUS] = "cpus",
                                          [MODEL_HELD] = "held",
                                          [MODEL_BUDGET] = "budget"};

static const char *const fields_by_type[] = {
    [MODEL_QUEUE] = "name, type, visits, servers, background, rivals, visit_time, rate_limit, ",
    [MODEL_CPUS] = "name, type, visits, servers, background, rivals, weight, as_group, ",
    [MODEL_HELD] = "name, type, visits, servers, ",
    [MODEL_BUDGET] = "name, type, visits, budget, period, ",
};

/* This and the next two leave the value as it is if the field is absent. */
static int read_optional(const struct place *place, const json_t *object, const char *field,
                         int (*read)(struct place, const json_t *, double *, struct error *),
                         double *number, struct error *error)
{
    const json_t *value = json_object_get(object, field);

    return value ? read(place_member(place, field), value, number, error) : 0;
}

static int read_flag(const struct place *place, const json_t *object, const char *field, bool *flag,
                     struct error *error)
{
    const json_t *value = json_object_get(object, field);

    if (value && !json_is_boolean(value))
        return field_expected(place_member(place, field), value, "true or false", error);
    *flag = value ? json_is_true(value) : *flag;
    return 0;
}

static int read_type(const struct place *place, const json_t *object, enum model_station_type *type,
                     struct error *error)
{
    const json_t *value = json_object_get(object, "type");

    for (size_t i = 0; json_is_string(value) && i < ARRAY_LENGTH(station_type_names); i++) {
        if (strcmp(json_string_value(value), station_type_names[i]) == 0) {
            *type = (enum model_station_type)i;
            return 0;
        }
    }
    return value ? field_expected(place_member(place, "type"), value,
                                  "\"queue\", \"cpus\", \"held\" or \"budget\"", error)
                 : 0;
}

static int read_variation(struct place place, const json_t *value, double *variation,
                          struct error *error)
{
    *variation = json_number_value(value);
    if (!json_is_number(value) || *variation < 0 || *variation > ROUTE_VARIATION_MAX)
        return field_expected(place, value, "from 0 to 10", error);
    return 0;
}

static int read_background(struct place place, const json_t *value, double *share,
                           struct error *error)
{
    *share = json_number_value(value);
    if (!json_is_number(value) || *share < 0 || *share >= 1)
        return field_expected(place, value, "a utilization from 0 to below 1", error);
    return 0;
}

static int read_rivals(struct place place, const json_t *value, double *rivals, struct error *error)
{
    *rivals = json_number_value(value);
    if (!json_is_number(value) || *rivals < 0 || *rivals > MODEL_SERVERS_MAX)
        return field_expected(place, value, "from 0 to 65536", error);
    return 0;
}

static int read_competition(const struct place *place, const json_t *object,
                            struct competition *others, struct error *error)
{
    if (read_optional(place, object, "background", read_background, &others->background, error) ||
        read_optional(place, object, "rivals", read_rivals, &others->rivals, error))
        return -EINVAL;
    others->weight = others->rivals;
    if (read_optional(place, object, "visit_time", field_read_time, &others->visit_time, error) ||
        read_optional(place, object, "weight", field_read_number, &others->weight, error))
        return -EINVAL;
    return read_flag(place, object, "as_group", &others->as_group, error);
}

static int read_budget(const struct place *place, const json_t *object,
                       struct model_station *station, struct error *error)
{
    const json_t *budget = json_object_get(object, "budget");

    station->period = DEFAULT_PERIOD;
    station->budget = json_number_value(budget);
    if (json_is_string(budget) && strcmp(json_string_value(budget), "none") == 0)
        station->budget = INFINITY;
    else if (station->budget < MODEL_VALUE_MIN || station->budget > MODEL_VALUE_MAX)
        return field_expected(place_member(place, "budget"), budget,
                              "seconds a second, above 0, or \"none\"", error);
    if (read_optional(place, object, "period", field_read_time, &station->period, error))
        return -EINVAL;
    if (station->period == 0)
        return field_expected(place_member(place, "period"), json_object_get(object, "period"),
                              "above 0", error);
    return 0;
}

int read_route_station(const struct place *place, json_t *object, struct model_station *station,
                       struct error *error)
{
    if (json_object_get(object, "demand") || json_object_get(object, "service_time"))
        return fail(error, -EINVAL, "%s takes its demand from the route: give the time in a step",
                    place->text);
    if (read_type(place, object, &station->type, error) ||
        fields_check(place, object, fields_by_type[station->type], error) ||
        read_optional(place, object, "visits", field_read_number, &station->work[0].visits, error))
        return -EINVAL;
    if (station->type == MODEL_BUDGET)
        return read_budget(place, object, station, error);
    if (read_optional(place, object, "servers", field_read_servers, &station->servers, error))
        return -EINVAL;
    return read_competition(place, object, &station->competition, error);
}

static int read_station_name(const struct model *model, struct place place, const json_t *value,
                             size_t *index, struct error *error)
{
    const struct model_station *station =
        json_is_string(value) ? model_find_station(model, json_string_value(value)) : NULL;

    if (!station)
        return field_expected(place, value, "the name of one of the stations", error);
    *index = station - model->stations;
    return 0;
}

static int read_under(const struct model *model, const struct place *place, const json_t *list,
                      uint64_t *under, struct error *error)
{
    if (list && !json_is_array(list))
        return field_expected(place_member(place, "under"), list, "a list of stations", error);
    for (size_t i = 0; i < json_array_size(list); i++) {
        size_t k = 0;

        if (read_station_name(model, place_element(place, "under", i), json_array_get(list, i), &k,
                              error))
            return -EINVAL;
        *under |= route_bit(k);
    }
    return 0;
}

static int read_step(struct model *model, const struct place *place, json_t *object,
                     struct error *error)
{
    struct route_step step = {.variation = 1};

    if (fields_check(place, object, "station, time, variation, under, cold_time, after_response, ",
                     error) ||
        read_station_name(model, place_member(place, "station"), json_object_get(object, "station"),
                          &step.station, error) ||
        field_read_time(place_member(place, "time"), json_object_get(object, "time"), &step.time,
                        error) ||
        read_optional(place, object, "variation", read_variation, &step.variation, error) ||
        read_under(model, place, json_object_get(object, "under"), &step.under, error) ||
        read_optional(place, object, "cold_time", field_read_time, &step.cold_time, error) ||
        read_flag(place, object, "after_response", &step.is_after_response, error))
        return -EINVAL;
    return route_add_step(model, step);
}

int read_route(struct model *model, const json_t *root, struct error *error)
{
    const struct place top = {""};
    const json_t *steps = json_object_get(root, "route");

    if (json_array_size(steps) < 1 || json_array_size(steps) > ROUTE_STEPS_MAX)
        return field_expected(place_member(&top, "route"), steps, "a list of 1 to 64 steps", error);
    model->route.think_variation = 1;
    /* While it has no steps this checks the stations, which must be few enough for `under`. */
    if (route_check(model, error) || read_optional(&top, root, "think_variation", read_variation,
                                                   &model->route.think_variation, error))
        return -EINVAL;
    for (size_t s = 0; s < json_array_size(steps); s++) {
        struct place place = place_element(&top, "route", s);

        if (read_step(model, &place, json_array_get(steps, s), error))
            return -EINVAL;
    }
    return route_check(model, error);
}
