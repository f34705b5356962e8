/* The working of `opstat laws` as CSV: a row for each value. */
#include "view/laws.h"
#include "view/writing.h"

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
