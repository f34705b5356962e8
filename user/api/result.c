/* Reading the result by path. */
#include <stdlib.h>
#include <string.h>

#include "api/handle.h"

/* What follows `prefix` and `separator` in `path`, or NULL. The path's end passes for a dot. */
static const char *after(const char *path, const char *prefix, char separator)
{
    size_t length = prefix ? strlen(prefix) : 0;

    if (!length || strncmp(path, prefix, length) != 0)
        return NULL;
    if (path[length] == separator)
        return path + length + 1;
    return !path[length] && separator == '.' ? path + length : NULL;
}

/* Names can hold dots, so of "eth0" and "eth0.100" the longer match wins. */
static json_t *named_item(const json_t *list, const char **path)
{
    const char *start = *path;
    json_t *found = NULL;

    for (size_t i = 0; i < json_array_size(list); i++) {
        json_t *item = json_array_get(list, i);
        const char *kind = json_string_value(json_object_get(item, "kind"));
        const char *rest = kind ? after(start, kind, ':') : start;

        rest = rest ? after(rest, json_string_value(json_object_get(item, "name")), '.') : NULL;
        if (rest && rest > *path) {
            found = item;
            *path = rest;
        }
    }
    return found;
}

static json_t *step_into(const json_t *value, const char **path)
{
    size_t length = strcspn(*path, ".");
    json_t *next;

    if (json_is_object(value))
        next = json_object_getn(value, *path, length);
    else if (length && strspn(*path, "0123456789") == length)
        next = json_array_get(value, strtoull(*path, NULL, 10));
    else
        return named_item(value, path);
    *path += length + ((*path)[length] == '.');
    return next;
}

/* A station lists its undefined fields under their reasons. */
static const char *reason_for(json_t *station, const char *field)
{
    const char *reason;
    json_t *fields;

    json_object_foreach(json_object_get(station, "undefined"), reason, fields)
    {
        for (size_t i = 0; i < json_array_size(fields); i++)
            if (strcmp(json_string_value(json_array_get(fields, i)), field) == 0)
                return reason;
    }
    return "the result cannot give it";
}

static int find(struct opstat *opstat, json_t *root, const char *path, const json_t **found)
{
    json_t *value = root, *station = NULL;
    const char *rest = path, *field = "";

    if (!value)
        return fail(&opstat->error, -ENOENT, "there is no result yet");
    while (value && *rest) {
        if (json_object_get(value, "undefined")) {
            station = value;
            field = rest;
        }
        value = step_into(value, &rest);
    }
    if (!value)
        return fail(&opstat->error, -ENOENT, "the result has no '%s'", path);
    if (json_is_null(value))
        return fail(&opstat->error, -ENODATA, "%s is undefined, because %s", path,
                    reason_for(station, field));
    *found = value;
    return 0;
}

int result_number(struct opstat *opstat, json_t *root, const char *path, double *number)
{
    const json_t *value;
    int result = find(opstat, root, path, &value);

    if (result)
        return result;
    if (!json_is_number(value) && !json_is_boolean(value))
        return fail(&opstat->error, -EINVAL, "%s is not a number", path);
    *number = json_is_true(value) ? 1 : json_number_value(value);
    return 0;
}

int opstat_number(struct opstat *opstat, const char *path, double *number)
{
    return result_number(opstat, opstat->result, path, number);
}

int opstat_text(struct opstat *opstat, const char *path, const char **text)
{
    const json_t *value;
    int result = find(opstat, opstat->result, path, &value);

    if (result)
        return result;
    if (!json_is_string(value))
        return fail(&opstat->error, -EINVAL, "%s is not text", path);
    *text = json_string_value(value);
    return 0;
}

int opstat_length(struct opstat *opstat, const char *path)
{
    const json_t *value;
    int result = find(opstat, opstat->result, path, &value);

    if (result)
        return result;
    if (!json_is_array(value))
        return fail(&opstat->error, -EINVAL, "%s is not a list", path);
    return (int)json_array_size(value);
}

int opstat_json(struct opstat *opstat, const char **json)
{
    const json_t *value;
    int result = find(opstat, opstat->result, "", &value);

    if (result)
        return result;
    if (!opstat->result_text)
        opstat->result_text = json_dumps(value, 0);
    *json = opstat->result_text;
    return *json ? 0 : fail_no_memory(&opstat->error);
}
