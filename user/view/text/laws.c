/* The working of `opstat laws` as text: each value with the law that gave it. */
#include "view/laws.h"

#include <string.h>

#include "view/writing.h"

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
