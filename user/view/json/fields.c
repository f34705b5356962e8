/* Writes figures as JSON fields, and the reasons for those that are null. */
#include "view/json/fields.h"

#include <string.h>

#include "view/writing.h"

json_t *json_member(json_t *object, const char *key, size_t length, json_t *(*make)(void))
{
    if (!json_object_getn(object, key, length) && json_object_setn_new(object, key, length, make()))
        return NULL;
    return json_object_getn(object, key, length);
}

json_t *json_quantity(enum unit unit, bool additive, double value)
{
    bool is_whole = unit == UNIT_COUNT || (unit == UNIT_BYTES && additive);

    if (is_whole && fabs(value) < 0x1p63 && value == floor(value))
        return json_integer((json_int_t)value);
    return json_figure(value);
}

int json_add_reason(json_t *reasons, enum reason reason, const char *field)
{
    const char *text = reason_text(reason);

    return json_array_append_new(json_member(reasons, text, strlen(text), json_array),
                                 json_string(field));
}
