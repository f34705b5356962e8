/* The working of `opstat laws` as JSON. */
#include "view/laws.h"
#include "view/writing.h"

#define JSON_FORMAT 1

static json_t *conflict_to_json(const struct calculation *calculation,
                                const struct conflict *conflict)
{
    json_t *figures = json_array();

    for (size_t i = 0; i < calculation->given_count; i++) {
        if (sources_have(&conflict->figures, i) &&
            json_array_append_new(figures, json_string(calculation->known[i]->name))) {
            json_decref(figures);
            return NULL;
        }
    }
    return json_pack("{ss so ss}", "law", conflict->law, "figures", figures, "reason",
                     conflict->reason);
}

static json_t *step_to_json(const struct value *value)
{
    return json_pack("{ss sf ss ss}", "name", value->name, "value", value->number, "law",
                     value->law, "formula", value->formula.text);
}

int laws_write_json(FILE *out, const struct calculation *calculation)
{
    json_t *values = json_object(), *steps = json_array(), *conflicts = json_array();
    json_t *missing = json_array(), *object;
    int failed = 0;

    for (size_t i = 0; i < calculation->known_count; i++) {
        const struct value *value = calculation->known[i];

        failed |= json_object_set_new(values, value->name, json_figure(value->number));
        if (value->law)
            failed |= json_array_append_new(steps, step_to_json(value));
    }
    for (size_t i = 0; i < calculation->conflict_count; i++)
        failed |= json_array_append_new(conflicts,
                                        conflict_to_json(calculation, &calculation->conflicts[i]));
    for (size_t i = 0; i < calculation->missing.count; i++)
        failed |= json_array_append_new(missing, json_string(calculation->missing.text[i]));
    object = json_pack("{si so so so so}", "format", JSON_FORMAT, "values", values, "steps", steps,
                       "conflicts", conflicts, "missing", missing);
    if (failed) {
        json_decref(object);
        return -ENOMEM;
    }
    return write_json_line(out, object);
}
