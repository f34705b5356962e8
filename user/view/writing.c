/* Formats the times in headings, JSON and CSV values, and the text of tables, for every view. */
#include "view/writing.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/columns.h"
#include "base/timestamp.h"
#include "core/range.h"

/*
 * Live intervals from this length on are headed with whole seconds. At a full second, the jitter of
 * the default interval would switch the fraction on and off. Much lower, and neighbours would often
 * share a heading.
 */
#define WHOLE_SECONDS_FROM_NS (NS_PER_SECOND * 9 / 10)

enum time_source time_source_of(const struct provenance *provenance)
{
    /* Only what opstat measured itself has a host. */
    if (!provenance || !*provenance->host)
        return TIMES_EXACT;
    return provenance->is_live ? TIMES_LIVE : TIMES_RECORDED;
}

struct human human_time(int64_t start_ns, uint64_t duration_ns, bool has_wall_clock,
                        enum time_source source)
{
    int64_t grain_ns = source == TIMES_EXACT ? 1 : RECORDED_GRAIN_NS;

    if (source == TIMES_LIVE && duration_ns >= WHOLE_SECONDS_FROM_NS)
        grain_ns = NS_PER_SECOND;
    return timestamp_text(time_floor(start_ns, grain_ns), has_wall_clock);
}

struct human human_start(int64_t start_ns, uint64_t duration_ns, bool has_wall_clock,
                         enum time_source source)
{
    struct human time = human_time(start_ns, duration_ns, has_wall_clock, source), start = time;

    if (!has_wall_clock)
        snprintf(start.text, sizeof(start.text), "from %.34s", time.text);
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

/* 15 digits keep 0.1 short, and where they do not read back as the same double, 17 always do. */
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

void write_csv_blanks(FILE *out, size_t count)
{
    while (count--)
        fputc(',', out);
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
    struct ruler ruler = {0};
    int columns = text_columns(&ruler, name);

    ruler_free(&ruler);
    fprintf(out, columns > width ? "%s\n%*s" : "%s%*s", name,
            columns > width ? width : width - columns, "");
}

static void wrap(FILE *out, int indent, int later_indent, const char *text)
{
    for (; *text; indent = later_indent) {
        size_t room = TABLE_WIDTH - indent, length = strlen(text);

        if (length > room) {
            const char *space = memrchr(text, ' ', room + 1);

            length = space && space > text ? (size_t)(space - text) : strcspn(text + 1, " ") + 1;
        }
        fprintf(out, "%*s%.*s\n", indent, "", (int)length, text);
        text += length;
        text += strspn(text, " ");
    }
}

void write_wrapped(FILE *out, int indent, const char *text)
{
    wrap(out, indent, indent, text);
}

void write_hanging(FILE *out, int indent, const char *text)
{
    wrap(out, 0, indent, text);
}
