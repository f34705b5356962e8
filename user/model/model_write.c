/* From a model to JSON. jansson's setters fail on NULL and release what they were handed. */
#include <math.h>

#include "model/route_parse.h"

static json_t *unless_failed(json_t *value, int failed)
{
    if (!failed)
        return value;
    json_decref(value);
    return NULL;
}

static int set_load(json_t *object, const struct model_class *class)
{
    if (class->open)
        return json_object_set_new(object, "arrival_rate", json_real(class->arrival_rate));
    return json_object_set_new(object, "users", json_integer(class->users)) ||
           json_object_set_new(object, "think_time", json_real(class->think_time));
}

static json_t *classes_to_json(const struct model *model)
{
    json_t *list = json_array();
    int failed = 0;

    for (size_t c = 0; !failed && c < model->class_count; c++) {
        json_t *class = json_pack("{ss}", "name", model->classes[c].name);

        failed = json_array_append_new(list, class) || set_load(class, &model->classes[c]);
    }
    return unless_failed(list, failed);
}

static json_t *work_to_json(const struct model *model, const struct model_work *work, bool visits)
{
    json_t *object;
    int failed = 0;

    if (model->class_count == 1)
        return json_real(visits ? work->visits : work->demand);
    object = json_object();
    for (size_t c = 0; c < model->class_count; c++)
        failed |= json_object_set_new(object, model->classes[c].name,
                                      json_real(visits ? work[c].visits : work[c].demand));
    return unless_failed(object, failed);
}

static int set_servers(json_t *object, const struct model_station *station)
{
    return json_object_set_new(object, "servers",
                               isinf(station->servers)
                                   ? json_string("infinite")
                                   : json_integer((json_int_t)station->servers));
}

static int set_service(json_t *object, const struct model_station *station)
{
    if (station->rates) {
        json_t *rates = json_array();
        int failed = json_object_set_new(object, "rates", rates);

        for (size_t i = 0; !failed && i < station->rate_count; i++)
            failed = json_array_append_new(rates, json_real(station->rates[i]));
        return failed;
    }
    return set_servers(object, station) ||
           (isfinite(station->servers) && station->variability != 1 &&
            json_object_set_new(object, "variability", json_real(station->variability)));
}

/* Leaves out what is too small for a file, as a field that is absent reads as 0. */
static int set_unless_zero(json_t *object, const char *field, double value)
{
    return value < MODEL_VALUE_MIN ? 0 : json_object_set_new(object, field, json_real(value));
}

static int set_competition(json_t *object, const struct model_station *station)
{
    const struct competition *others = &station->competition;

    if (station->type == MODEL_HELD)
        return 0;
    if (set_unless_zero(object, "background", others->background) ||
        set_unless_zero(object, "rivals", others->rivals))
        return -1;
    if (station->type == MODEL_QUEUE)
        return set_unless_zero(object, "visit_time", others->visit_time);
    return others->rivals > 0 &&
           (json_object_set_new(object, "weight", json_real(others->weight)) ||
            json_object_set_new(object, "as_group", json_boolean(others->as_group)));
}

static json_t *route_station_to_json(const struct model_station *station)
{
    json_t *object =
        json_pack("{sssssf}", "name", station->name, "type", station_type_names[station->type],
                  "visits", station->work[0].visits);

    if (station->type != MODEL_BUDGET)
        return unless_failed(object,
                             set_servers(object, station) || set_competition(object, station) ||
                                 set_unless_zero(object, "rate_limit", station->rate_limit));
    return unless_failed(object,
                         json_object_set_new(object, "budget",
                                             isinf(station->budget) ? json_string("none")
                                                                    : json_real(station->budget)) ||
                             json_object_set_new(object, "period", json_real(station->period)));
}

static json_t *station_to_json(const struct model *model, const struct model_station *station)
{
    json_t *object;

    if (model_has_route(model))
        return route_station_to_json(station);
    object = json_pack("{sssoso}", "name", station->name, "demand",
                       work_to_json(model, station->work, false), "visits",
                       work_to_json(model, station->work, true));
    return unless_failed(object, set_service(object, station) ||
                                     set_unless_zero(object, "rate_limit", station->rate_limit));
}

static json_t *stations_to_json(const struct model *model)
{
    json_t *list = json_array();
    int failed = 0;

    for (size_t k = 0; !failed && k < model->station_count; k++)
        failed = json_array_append_new(list, station_to_json(model, &model->stations[k]));
    return unless_failed(list, failed);
}

static json_t *under_to_json(const struct model *model, uint64_t under)
{
    json_t *list = json_array();
    int failed = 0;

    for (size_t k = 0; !failed && k < model->station_count; k++)
        if (under & route_bit(k))
            failed = json_array_append_new(list, json_string(model->stations[k].name));
    return unless_failed(list, failed);
}

static json_t *step_to_json(const struct model *model, const struct route_step *step)
{
    json_t *object = json_pack("{sssfsf}", "station", model->stations[step->station].name, "time",
                               step->time < MODEL_VALUE_MIN ? 0 : step->time, "variation",
                               fmin(step->variation, ROUTE_VARIATION_MAX));

    return unless_failed(
        object,
        (step->under && json_object_set_new(object, "under", under_to_json(model, step->under))) ||
            set_unless_zero(object, "cold_time", step->cold_time) ||
            (step->is_after_response &&
             json_object_set_new(object, "after_response", json_true())));
}

static int set_route(json_t *root, const struct model *model)
{
    double variation = fmin(model->route.think_variation, ROUTE_VARIATION_MAX);
    json_t *list = json_array();
    int failed = json_object_set_new(root, "route", list);

    for (size_t s = 0; !failed && s < model->route.step_count; s++)
        failed = json_array_append_new(list, step_to_json(model, &model->route.steps[s]));
    return failed || json_object_set_new(root, "think_variation", json_real(variation));
}

json_t *model_to_json(const struct model *model)
{
    json_t *root = json_pack("{si}", "format", 1);
    int failed = model->class_count == 1
                     ? set_load(root, &model->classes[0])
                     : json_object_set_new(root, "classes", classes_to_json(model));

    return unless_failed(root, failed ||
                                   json_object_set_new(root, "stations", stations_to_json(model)) ||
                                   (model_has_route(model) && set_route(root, model)));
}
