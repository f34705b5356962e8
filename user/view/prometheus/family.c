/* Writes headings and samples, and escapes their texts. */
#include "view/prometheus/family.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Help text escapes the same characters as a label, less the quote. */
static void write_escaped(FILE *out, const char *text, const char *special)
{
    for (; *text; text++) {
        if (strchr(special, *text))
            fputc('\\', out);
        fputc(*text == '\n' ? 'n' : *text, out);
    }
}

struct human exact_number(double value)
{
    struct human number;

    snprintf(number.text, sizeof(number.text), "%.15g", value);
    if (strtod(number.text, NULL) != value)
        snprintf(number.text, sizeof(number.text), "%.17g", value);
    return number;
}

static void write_name(struct family *family, const char *suffix)
{
    if (!family->has_heading) {
        fprintf(family->out, "# HELP %s ", family->name);
        write_escaped(family->out, family->help, "\\\n");
        fprintf(family->out, "\n# TYPE %s %s\n", family->name, family->type);
        family->has_heading = true;
    }
    fputs(family->name, family->out);
    fputs(suffix, family->out);
}

void family_write(struct family *family, const char *suffix, const struct label *labels,
                  double value)
{
    if (!isfinite(value))
        return;
    write_name(family, suffix);
    for (const struct label *label = labels; label && label->name; label++) {
        fprintf(family->out, "%c%s=\"", label == labels ? '{' : ',', label->name);
        write_escaped(family->out, label->value, "\\\n\"");
        fputs(label[1].name ? "\"" : "\"}", family->out);
    }
    fprintf(family->out, " %s\n", exact_number(value).text);
}
