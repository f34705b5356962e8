/* From JSON to a model. Nothing is guessed: an error names the field and what belongs there. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "model/model_file.h"

/* Where a value stands: "stations[2].demand.batch". */
struct place {
    char text[256];
};

static struct place member(const struct place *parent, const char *name)
{
    struct place place;

    snprintf(place.text, sizeof(place.text), "%.100s%s%.140s", parent->text,
             parent->text[0] ? "." : "", name);
    return place;
}

static struct place element(const struct place *parent, const char *list, size_t index)
{
    char name[48];

    snprintf(name, sizeof(name), "%s[%zu]", list, index);
    return member(parent, name);
}

static int expected(struct place place, const json_t *found, const char *what, struct error *error)
{
    char shown[64], *text;

    if (!found)
        return fail(error, -EINVAL, "%s is missing: give %s", place.text, what);
    text = json_dumps(found, JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
    copy_text(shown, sizeof(shown), text ? text : "that");
    free(text);
    if (json_is_real(found))
        snprintf(shown, sizeof(shown), "%.15g", json_real_value(found));
    return fail(error, -EINVAL, "%s must be %s, not %s", place.text, what, shown);
}

/* `known` lists the fields, each followed by ", ". A misspelt one would otherwise be ignored. */
static int check_fields(const struct place *place, json_t *object, const char *known,
                        struct error *error)
{
    if (!json_is_object(object))
        return expected(*place, object, "an object", error);
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *key = json_object_iter_key(at), *field = known;

        while (*field && (strcspn(field, ",") != strlen(key) || strncmp(field, key, strlen(key))))
            field += strcspn(field, ",") + 2;
        if (!*field)
            return fail(error, -EINVAL, "%s is not a field: those known there are %.*s",
                        member(place, key).text, (int)strlen(known) - 2, known);
    }
    return 0;
}

static int read_number(struct place place, const json_t *value, double *number, struct error *error)
{
    *number = json_number_value(value);
    if (!json_is_number(value) || *number < 0)
        return expected(place, value, "a number from 0 up", error);
    if (*number != 0 && (*number < MODEL_VALUE_MIN || *number > MODEL_VALUE_MAX))
        return expected(place, value, "0, or between 1e-15 and 1e15", error);
    return 0;
}

static int read_time(struct place place, const json_t *value, double *seconds, struct error *error)
{
    int64_t ns;

    if (json_is_number(value))
        return read_number(place, value, seconds, error);
    if (!json_is_string(value) || parse_duration(json_string_value(value), &ns, error) || ns < 0)
        return expected(place, value, "seconds, or a duration such as \"40ms\"", error);
    *seconds = seconds_of(ns);
    return 0;
}

static bool is_whole(const json_t *value, double least, double most)
{
    double number = json_number_value(value);

    return json_is_number(value) && number >= least && number <= most && number == floor(number);
}

static int read_name(const struct place *place, const json_t *object, char *name,
                     struct error *error)
{
    const json_t *value = json_object_get(object, "name");
    size_t length = json_string_length(value);

    if (length < 1 || length >= MODEL_NAME_SIZE)
        return expected(member(place, "name"), value, "a text of 1 to 135 bytes", error);
    copy_printable(name, MODEL_NAME_SIZE, json_string_value(value));
    if (strcmp(name, json_string_value(value)) != 0)
        return expected(member(place, "name"), value, "free of control characters", error);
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
                    member(place, "users").text, member(place, "arrival_rate").text,
                    users ? ", not both" : "");
    if (think && read_time(member(place, "think_time"), think, &class->think_time, error))
        return -EINVAL;
    class->open = rate;
    if (rate && class->think_time > 0)
        return fail(error, -EINVAL, "%s belongs with users, not with arrival_rate: leave it out",
                    member(place, "think_time").text);
    if (rate)
        return read_number(member(place, "arrival_rate"), rate, &class->arrival_rate, error);
    if (!is_whole(users, 0, MODEL_USERS_MAX))
        return expected(member(place, "users"), users, "a whole number up to 1000000000", error);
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

    if (check_fields(place, object, "name, users, arrival_rate, think_time, ", error) ||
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
        return expected(member(&top, "classes"), list, "a list of 1 to 64 classes", error);
    for (size_t c = 0; c < json_array_size(list); c++) {
        struct place place = element(&top, "classes", c);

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
        if (read(member(&place, key), json_object_iter_value(at), &values[c], error))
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
    if (read_by_class(model, member(place, field), json_object_get(object, field), read_time, times,
                      error) ||
        (visits &&
         read_by_class(model, member(place, "visits"), visits, read_number, counts, error)))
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
        return expected(member(place, "rates"), list, "a list of 1 to 65536 speeds", error);
    station->rates = calloc(count, sizeof(*station->rates));
    if (!station->rates)
        return fail_no_memory(error);
    station->rate_count = count;
    for (size_t i = 0; i < count; i++) {
        const json_t *rate = json_array_get(list, i);

        if (json_number_value(rate) <= 0)
            return expected(element(place, "rates", i), rate, "a number above 0", error);
        if (read_number(element(place, "rates", i), rate, &station->rates[i], error))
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
    if (json_is_string(servers) && strcmp(json_string_value(servers), "infinite") == 0)
        station->servers = INFINITY;
    else if (is_whole(servers, 1, MODEL_SERVERS_MAX))
        station->servers = json_number_value(servers);
    else if (servers)
        return expected(member(place, "servers"), servers,
                        "a whole number from 1 to 65536, or \"infinite\"", error);
    if (!variability)
        return 0;
    station->variability = json_number_value(variability);
    if (!json_is_number(variability) || station->variability < 0 || station->variability > 1000)
        return expected(member(place, "variability"), variability, "from 0 to 1000", error);
    return 0;
}

static int read_station(struct model *model, const struct place *place, json_t *object,
                        struct error *error)
{
    struct model_station *station;
    char name[MODEL_NAME_SIZE];

    if (check_fields(place, object,
                     "name, demand, service_time, visits, servers, rates, variability, ", error) ||
        read_name(place, object, name, error))
        return -EINVAL;
    if (model_find_station(model, name))
        return fail(error, -EINVAL, "%s.name: two stations are called '%s'", place->text, name);
    station = model_add_station(model, name);
    if (!station)
        return fail_no_memory(error);
    if (read_work(model, place, object, station->work, error))
        return -EINVAL;
    return read_service(place, object, station, error);
}

static int read_model(struct model *model, json_t *root, struct error *error)
{
    const struct place top = {""};
    const json_t *format = json_object_get(root, "format");
    json_t *stations = json_object_get(root, "stations");
    int result = 0;

    if (!json_is_object(root))
        return expected(member(&top, "a model"), root, "a JSON object", error);
    if (format && !is_whole(format, 1, 1))
        return expected(member(&top, "format"), format, "1 for this version of opstat", error);
    if (check_fields(&top, root, "format, users, think_time, arrival_rate, classes, stations, ",
                     error) ||
        read_classes(model, root, error))
        return -EINVAL;
    if (model_closed_classes(model) &&
        (!model_users(model) || model_users(model) > MODEL_USERS_MAX))
        return fail(error, -EINVAL, "users must come to between 1 and %d", MODEL_USERS_MAX);
    if (json_array_size(stations) < 1 || json_array_size(stations) > MODEL_STATIONS_MAX)
        return expected(member(&top, "stations"), stations, "a list of 1 to 10000 stations", error);
    for (size_t k = 0; !result && k < json_array_size(stations); k++) {
        struct place place = element(&top, "stations", k);

        result = read_station(model, &place, json_array_get(stations, k), error);
    }
    return result;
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
