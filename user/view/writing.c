#include "view/writing.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

struct human human_start(int64_t start_ns, bool has_wall_clock)
{
    time_t seconds = start_ns / NS_PER_SECOND;
    struct human start;
    struct tm parts;

    if (!has_wall_clock || !localtime_r(&seconds, &parts) ||
        !strftime(start.text, sizeof(start.text), "%F %T", &parts))
        snprintf(start.text, sizeof(start.text), "from %.6fs", (double)start_ns / NS_PER_SECOND);
    return start;
}

json_t *json_figure(double value)
{
    /* Adding 0 turns -0 into 0. */
    return isfinite(value) ? json_real(value + 0.0) : json_null();
}

int write_json_line(FILE *out, json_t *value)
{
    char *text = value ? json_dumps(value, JSON_ENCODE_ANY) : NULL;

    json_decref(value);
    if (!text)
        return -ENOMEM;
    fputs(text, out);
    fputc('\n', out);
    free(text);
    return 0;
}

void write_csv_number(FILE *out, double value)
{
    char text[32];

    if (!isfinite(value))
        return;
    snprintf(text, sizeof(text), "%.15g", value + 0.0);
    if (strtod(text, NULL) != value)
        snprintf(text, sizeof(text), "%.17g", value);
    fputs(text, out);
}

void write_csv_cell(FILE *out, double value)
{
    fputc(',', out);
    write_csv_number(out, value);
}

void write_csv_text(FILE *out, const char *text)
{
    bool looks_like_formula = *text && strchr("=+-@\t\r", *text);

    if (!looks_like_formula && !strpbrk(text, ",;\"\r\n")) {
        fputs(text, out);
        return;
    }
    fputs(looks_like_formula ? "\"'" : "\"", out);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', out);
        fputc(*text, out);
    }
    fputc('"', out);
}

void write_row_name(FILE *out, const char *name, int width)
{
    int characters = 0;

    for (const char *byte = name; *byte; byte++)
        characters += (*byte & 0xc0) != 0x80;
    fprintf(out, characters > width ? "%s\n%*s" : "%s%*s", name,
            characters > width ? width : width - characters, "");
}

void write_wrapped(FILE *out, int indent, const char *text)
{
    size_t room = TABLE_WIDTH - indent;

    while (*text) {
        size_t length = strlen(text);

        if (length > room) {
            const char *space = memrchr(text, ' ', room + 1);

            length = space && space > text ? (size_t)(space - text) : strcspn(text + 1, " ") + 1;
        }
        fprintf(out, "%*s%.*s\n", indent, "", (int)length, text);
        text += length;
        text += strspn(text, " ");
    }
}
