/* From a model to JSON. jansson's setters fail on NULL and release what they were handed. */
#include <math.h>

#include "model/model.h"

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

static int set_service(json_t *object, const struct model_station *station)
{
    if (station->rates) {
        json_t *rates = json_array();
        int failed = json_object_set_new(object, "rates", rates);

        for (size_t i = 0; !failed && i < station->rate_count; i++)
            failed = json_array_append_new(rates, json_real(station->rates[i]));
        return failed;
    }
    if (isinf(station->servers))
        return json_object_set_new(object, "servers", json_string("infinite"));
    return json_object_set_new(object, "servers", json_integer((json_int_t)station->servers)) ||
           (station->variability != 1 &&
            json_object_set_new(object, "variability", json_real(station->variability)));
}

static json_t *stations_to_json(const struct model *model)
{
    json_t *list = json_array();
    int failed = 0;

    for (size_t k = 0; !failed && k < model->station_count; k++) {
        const struct model_station *station = &model->stations[k];
        json_t *object = json_pack("{sssoso}", "name", station->name, "demand",
                                   work_to_json(model, station->work, false), "visits",
                                   work_to_json(model, station->work, true));

        failed = json_array_append_new(list, object) || set_service(object, station);
    }
    return unless_failed(list, failed);
}

json_t *model_to_json(const struct model *model)
{
    json_t *root = json_pack("{si}", "format", 1);
    int failed = model->class_count == 1
                     ? set_load(root, &model->classes[0])
                     : json_object_set_new(root, "classes", classes_to_json(model));

    return unless_failed(root,
                         failed || json_object_set_new(root, "stations", stations_to_json(model)));
}
