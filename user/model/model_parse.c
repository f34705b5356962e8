/* From JSON to a model: its classes and stations. route_parse.c reads what a route adds. */
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "model/model_file.h"
#include "model/route_parse.h"

static int read_name(const struct place *place, const json_t *object, char *name,
                     struct error *error)
{
    const json_t *value = json_object_get(object, "name");
    size_t length = json_string_length(value);

    if (length < 1 || length >= MODEL_NAME_SIZE)
        return field_expected(place_member(place, "name"), value, "a text of 1 to 135 bytes",
                              error);
    copy_printable(name, MODEL_NAME_SIZE, json_string_value(value));
    if (strcmp(name, json_string_value(value)) != 0)
        return field_expected(place_member(place, "name"), value, "free of control characters",
                              error);
    return 0;
}

/* Reads how a class's jobs arrive, from its own object or from the top of a one-class model. */
static int read_load(const struct place *place, const json_t *object, struct model_class *class,
                     struct error *error)
{
    const json_t *users = json_object_get(object, "users");
    const json_t *rate = json_object_get(object, "arrival_rate");
    const json_t *think = json_object_get(object, "think_time");

    if (!users == !rate)
        return fail(error, -EINVAL,
                    "give either %s, for a closed workload, or %s, for an open one%s",
                    place_member(place, "users").text, place_member(place, "arrival_rate").text,
                    users ? ", not both" : "");
    if (think &&
        field_read_time(place_member(place, "think_time"), think, &class->think_time, error))
        return -EINVAL;
    class->open = rate;
    if (rate && class->think_time > 0)
        return fail(error, -EINVAL, "%s belongs with users, not with arrival_rate: leave it out",
                    place_member(place, "think_time").text);
    if (rate)
        return field_read_number(place_member(place, "arrival_rate"), rate, &class->arrival_rate,
                                 error);
    if (!field_is_whole(users, 0, MODEL_USERS_MAX))
        return field_expected(place_member(place, "users"), users,
                              "a whole number up to 1000000000", error);
    class->users = (uint64_t)json_number_value(users);
    return 0;
}

static int find_class(const struct model *model, const char *name)
{
    for (size_t c = 0; c < model->class_count; c++)
        if (strcmp(model->classes[c].name, name) == 0)
            return (int)c;
    return -1;
}

static int read_class(struct model *model, const struct place *place, json_t *object,
                      struct error *error)
{
    struct model_class *class = &model->classes[model->class_count];

    if (fields_check(place, object, "name, users, arrival_rate, think_time, ", error) ||
        read_name(place, object, class->name, error) || read_load(place, object, class, error))
        return -EINVAL;
    if (find_class(model, class->name) >= 0)
        return fail(error, -EINVAL, "%s.name: two classes are called '%s'", place->text,
                    class->name);
    model->class_count++;
    return 0;
}

static int read_classes(struct model *model, json_t *root, struct error *error)
{
    static const char *const per_class[] = {"users", "arrival_rate", "think_time"};
    const struct place top = {""};
    json_t *list = json_object_get(root, "classes");

    if (!list) {
        model->class_count = 1;
        copy_text(model->classes[0].name, MODEL_NAME_SIZE, "all");
        return read_load(&top, root, &model->classes[0], error);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(per_class); i++)
        if (json_object_get(root, per_class[i]))
            return fail(error, -EINVAL, "%s stands beside classes: move it into each class",
                        per_class[i]);
    if (json_array_size(list) < 1 || json_array_size(list) > MODEL_CLASSES_MAX)
        return field_expected(place_member(&top, "classes"), list, "a list of 1 to 64 classes",
                              error);
    for (size_t c = 0; c < json_array_size(list); c++) {
        struct place place = place_element(&top, "classes", c);

        if (read_class(model, &place, json_array_get(list, c), error))
            return -EINVAL;
    }
    return 0;
}

/* One value for all classes, or an object by class, in which a class left out has 0. */
static int read_by_class(const struct model *model, struct place place, json_t *value,
                         int (*read)(struct place, const json_t *, double *, struct error *),
                         double *values, struct error *error)
{
    for (size_t c = 0; c < model->class_count; c++) {
        values[c] = 0;
        if (!json_is_object(value) && read(place, value, &values[c], error))
            return -EINVAL;
    }
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at)) {
        const char *key = json_object_iter_key(at);
        int c = find_class(model, key);

        if (c < 0)
            return fail(error, -EINVAL, "%s: classes has none called '%s'", place.text, key);
        if (read(place_member(&place, key), json_object_iter_value(at), &values[c], error))
            return -EINVAL;
    }
    return 0;
}

static int read_work(const struct model *model, const struct place *place, const json_t *object,
                     struct model_work *work, struct error *error)
{
    bool per_visit = json_object_get(object, "service_time");
    const char *field = per_visit ? "service_time" : "demand";
    json_t *visits = json_object_get(object, "visits");
    double times[MODEL_CLASSES_MAX] = {0}, counts[MODEL_CLASSES_MAX] = {0};

    if (per_visit == (json_object_get(object, "demand") != NULL))
        return fail(error, -EINVAL, "%s needs either demand, per job, or service_time, per visit%s",
                    place->text, per_visit ? ", not both" : "");
    if (read_by_class(model, place_member(place, field), json_object_get(object, field),
                      field_read_time, times, error) ||
        (visits && read_by_class(model, place_member(place, "visits"), visits, field_read_number,
                                 counts, error)))
        return -EINVAL;
    for (size_t c = 0; c < model->class_count; c++) {
        work[c].visits = visits ? counts[c] : times[c] > 0;
        work[c].demand = per_visit ? times[c] * work[c].visits : times[c];
        if (work[c].demand > 0 && work[c].visits == 0)
            return fail(error, -EINVAL, "%s.visits is 0 where there is a demand", place->text);
        if (work[c].demand > MODEL_VALUE_MAX ||
            (work[c].demand > 0 && work[c].demand < MODEL_VALUE_MIN))
            return fail(error, -EINVAL, "%s: service_time times visits is outside 1e-15 to 1e15",
                        place->text);
    }
    return 0;
}

static int read_rates(const struct place *place, const json_t *list, struct model_station *station,
                      struct error *error)
{
    size_t count = json_array_size(list);

    if (count < 1 || count > MODEL_SERVERS_MAX)
        return field_expected(place_member(place, "rates"), list, "a list of 1 to 65536 speeds",
                              error);
    station->rates = calloc(count, sizeof(*station->rates));
    if (!station->rates)
        return fail_no_memory(error);
    station->rate_count = count;
    for (size_t i = 0; i < count; i++) {
        const json_t *rate = json_array_get(list, i);

        if (json_number_value(rate) <= 0)
            return field_expected(place_element(place, "rates", i), rate, "a number above 0",
                                  error);
        if (field_read_number(place_element(place, "rates", i), rate, &station->rates[i], error))
            return -EINVAL;
    }
    return 0;
}

static int read_service(const struct place *place, const json_t *object,
                        struct model_station *station, struct error *error)
{
    const json_t *servers = json_object_get(object, "servers");
    const json_t *rates = json_object_get(object, "rates");
    const json_t *variability = json_object_get(object, "variability");

    if (rates && (servers || variability))
        return fail(error, -EINVAL, "%s has both rates and %s: rates alone say how it serves",
                    place->text, servers ? "servers" : "variability");
    if (rates)
        return read_rates(place, rates, station, error);
    if (servers &&
        field_read_servers(place_member(place, "servers"), servers, &station->servers, error))
        return -EINVAL;
    if (!variability)
        return 0;
    station->variability = json_number_value(variability);
    if (!json_is_number(variability) || station->variability < 0 || station->variability > 1000)
        return field_expected(place_member(place, "variability"), variability, "from 0 to 1000",
                              error);
    return 0;
}

/* The fields of any station in a model without a route. */
static int check_plain_fields(const struct place *place, json_t *object, struct error *error)
{
    if (json_object_get(object, "type"))
        return fail(error, -EINVAL, "%s.type needs a route, which says when a job is there",
                    place->text);
    return fields_check(
        place, object,
        "name, demand, service_time, visits, servers, rates, variability, rate_limit, ", error);
}

static int read_rate_limit(const struct model *model, const struct place *place,
                           const json_t *object, struct model_station *station, struct error *error)
{
    const json_t *limit = json_object_get(object, "rate_limit");

    if (limit && model->class_count > 1)
        return fail(error, -EINVAL, "%s.rate_limit is for a model of one class", place->text);
    return limit ? field_read_number(place_member(place, "rate_limit"), limit, &station->rate_limit,
                                     error)
                 : 0;
}

static int read_station(struct model *model, const struct place *place, json_t *object,
                        bool has_route, struct error *error)
{
    struct model_station *station;
    char name[MODEL_NAME_SIZE];

    if ((!has_route && check_plain_fields(place, object, error)) ||
        read_name(place, object, name, error))
        return -EINVAL;
    if (model_find_station(model, name))
        return fail(error, -EINVAL, "%s.name: two stations are called '%s'", place->text, name);
    station = model_add_station(model, name);
    if (!station)
        return fail_no_memory(error);
    if (read_rate_limit(model, place, object, station, error))
        return -EINVAL;
    if (has_route)
        return read_route_station(place, object, station, error);
    if (read_work(model, place, object, station->work, error))
        return -EINVAL;
    return read_service(place, object, station, error);
}

static int read_model(struct model *model, json_t *root, struct error *error)
{
    const struct place top = {""};
    const json_t *format = json_object_get(root, "format");
    json_t *stations = json_object_get(root, "stations");
    bool has_route = json_object_get(root, "route");
    int result = 0;

    if (!json_is_object(root))
        return field_expected(place_member(&top, "a model"), root, "a JSON object", error);
    if (format && !field_is_whole(format, 1, 1))
        return field_expected(place_member(&top, "format"), format, "1 for this version of opstat",
                              error);
    if (fields_check(
            &top, root,
            "format, users, think_time, arrival_rate, classes, stations, route, think_variation, ",
            error) ||
        read_classes(model, root, error))
        return -EINVAL;
    if (!has_route && json_object_get(root, "think_variation"))
        return fail(error, -EINVAL, "think_variation needs a route: leave it out");
    if (model_closed_classes(model) &&
        (!model_users(model) || model_users(model) > MODEL_USERS_MAX))
        return fail(error, -EINVAL, "users must come to between 1 and %d", MODEL_USERS_MAX);
    if (json_array_size(stations) < 1 || json_array_size(stations) > MODEL_STATIONS_MAX)
        return field_expected(place_member(&top, "stations"), stations,
                              "a list of 1 to 10000 stations", error);
    for (size_t k = 0; !result && k < json_array_size(stations); k++) {
        struct place place = place_element(&top, "stations", k);

        result = read_station(model, &place, json_array_get(stations, k), has_route, error);
    }
    return !result && has_route ? read_route(model, root, error) : result;
}

int model_parse(struct model *model, const char *json, size_t size, struct error *error)
{
    json_t *root = NULL;
    int result = model_load_json(&root, json, size, error);

    if (!result)
        result = read_model(model, root, error);
    json_decref(root);
    if (result)
        model_free(model);
    return result;
}
