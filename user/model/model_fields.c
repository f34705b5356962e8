/* Nothing is guessed: an error names the field and what belongs there. */
#include "model/model_fields.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"

struct place place_member(const struct place *parent, const char *name)
{
    struct place place;

    snprintf(place.text, sizeof(place.text), "%.100s%s%.140s", parent->text,
             parent->text[0] ? "." : "", name);
    return place;
}

struct place place_element(const struct place *parent, const char *list, size_t index)
{
    char name[48];

    snprintf(name, sizeof(name), "%s[%zu]", list, index);
    return place_member(parent, name);
}

int field_expected(struct place place, const json_t *found, const char *what, struct error *error)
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

int fields_check(const struct place *place, json_t *object, const char *known, struct error *error)
{
    if (!json_is_object(object))
        return field_expected(*place, object, "an object", error);
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
        const char *key = json_object_iter_key(at), *field = known;

        while (*field && (strcspn(field, ",") != strlen(key) || strncmp(field, key, strlen(key))))
            field += strcspn(field, ",") + 2;
        if (!*field)
            return fail(error, -EINVAL, "%s is not a field: those known there are %.*s",
                        place_member(place, key).text, (int)strlen(known) - 2, known);
    }
    return 0;
}

int field_read_number(struct place place, const json_t *value, double *number, struct error *error)
{
    *number = json_number_value(value);
    if (!json_is_number(value) || *number < 0)
        return field_expected(place, value, "a number from 0 up", error);
    if (*number != 0 && (*number < MODEL_VALUE_MIN || *number > MODEL_VALUE_MAX))
        return field_expected(place, value, "0, or between 1e-15 and 1e15", error);
    return 0;
}

int field_read_time(struct place place, const json_t *value, double *seconds, struct error *error)
{
    int64_t ns;

    if (json_is_number(value))
        return field_read_number(place, value, seconds, error);
    if (!json_is_string(value) || parse_duration(json_string_value(value), &ns, error) || ns < 0)
        return field_expected(place, value, "seconds, or a duration such as \"40ms\"", error);
    *seconds = seconds_of(ns);
    return 0;
}

bool field_is_whole(const json_t *value, double least, double most)
{
    double number = json_number_value(value);

    return json_is_number(value) && number >= least && number <= most && number == floor(number);
}

int field_read_servers(struct place place, const json_t *value, double *servers,
                       struct error *error)
{
    if (json_is_string(value) && strcmp(json_string_value(value), "infinite") == 0)
        *servers = INFINITY;
    else if (field_is_whole(value, 1, MODEL_SERVERS_MAX))
        *servers = json_number_value(value);
    else
        return field_expected(place, value, "a whole number from 1 to 65536, or \"infinite\"",
                              error);
    return 0;
}
