#include "view/laws.h"

#include <string.h>

#include "view/writing.h"

#define JSON_FORMAT 1

struct widths {
    int name, number, formula;
};

static int wider(int width, const char *text)
{
    return (int)strlen(text) > width ? (int)strlen(text) : width;
}

static struct human text_of(const struct value *value)
{
    return quantity_text(value->quantity, value->number);
}

static void write_values(FILE *out, const struct calculation *calculation)
{
    struct widths widths = {0};

    for (size_t i = 0; i < calculation->known_count; i++) {
        const struct value *value = calculation->known[i];

        widths.name = wider(widths.name, value->name);
        widths.number = wider(widths.number, text_of(value).text);
        widths.formula = wider(widths.formula, value->law ? value->formula.text
                                                          : quantity_meaning(value->quantity));
    }
    for (size_t i = 0; i < calculation->known_count; i++) {
        const struct value *value = calculation->known[i];

        fprintf(out, "%-*s = %-*s %c %-*s  %s\n", widths.name, value->name, widths.number,
                text_of(value).text, value->law ? '=' : ' ', widths.formula,
                value->law ? value->formula.text : quantity_meaning(value->quantity),
                value->law ? value->law : "given");
    }
}

static void write_conflict(FILE *out, const struct calculation *calculation,
                           const struct conflict *conflict)
{
    fprintf(out, "\nConflict (%s):", conflict->law);
    for (size_t i = 0; i < calculation->given_count; i++)
        if (sources_have(&conflict->figures, i))
            fprintf(out, " %s=%s", calculation->known[i]->name,
                    text_of(calculation->known[i]).text);
    fputc('\n', out);
    write_wrapped(out, 2, conflict->reason);
}

void laws_write_text(FILE *out, const struct calculation *calculation)
{
    write_values(out, calculation);
    for (size_t i = 0; i < calculation->conflict_count; i++)
        write_conflict(out, calculation, &calculation->conflicts[i]);
    if (calculation->missing.count)
        fputs("\nNothing follows from these. What is missing is one of:\n", out);
    else if (calculation->known_count == calculation->given_count && !calculation->conflict_count)
        fputs("\nThe figures agree, and nothing more follows from them.\n", out);
    for (size_t i = 0; i < calculation->missing.count; i++)
        fprintf(out, "  %s\n", calculation->missing.text[i]);
}

void laws_write_csv(FILE *out, const struct calculation *calculation)
{
    fputs("name,value,law,formula\n", out);
    for (size_t i = 0; i < calculation->known_count; i++) {
        const struct value *value = calculation->known[i];

        write_csv_text(out, value->name);
        fputc(',', out);
        write_csv_number(out, value->number);
        fputc(',', out);
        write_csv_text(out, value->law ? value->law : "given");
        fputc(',', out);
        write_csv_text(out, value->formula.text);
        fputc('\n', out);
    }
}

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
