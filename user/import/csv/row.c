/*
 * Feeds lines to libcsv, and copies each cell that it reports, trimmed, into the row's own buffer.
 */
#include "import/csv/row.h"

#include <stdlib.h>
#include <string.h>

#include "import/input.h"

#define NO_BREAK_SPACE "\xc2\xa0"

int row_start(struct row *row, char separator, struct error *error)
{
    csv_free(&row->parser);
    if (csv_init(&row->parser, CSV_REPALL_NL))
        return fail_no_memory(error);
    csv_set_delim(&row->parser, separator);
    csv_set_blk_size(&row->parser, 4096);
    row->is_whole = true;
    return 0;
}

static size_t blank_at(const char *text, size_t size)
{
    if (size >= 2 && !memcmp(text, NO_BREAK_SPACE, 2))
        return 2;
    return size && (*text == ' ' || *text == '\t');
}

static void trim(const char **cell, size_t *size)
{
    for (size_t blank; (blank = blank_at(*cell, *size)); *size -= blank)
        *cell += blank;
    while (*size) {
        if (*size >= 2 && blank_at(*cell + *size - 2, 2) == 2)
            *size -= 2;
        else if (blank_at(*cell + *size - 1, 1))
            --*size;
        else
            break;
    }
}

static bool make_room(struct row *row, size_t size)
{
    if (row->size + size > row->room) {
        char *text = realloc(row->text, 2 * (row->size + size));

        if (!text)
            return false;
        row->text = text;
        row->room = 2 * (row->size + size);
    }
    if (row->count == row->count_room) {
        size_t *starts = reallocarray(row->starts, 2 * row->count + 8, sizeof(*starts));

        if (!starts)
            return false;
        row->starts = starts;
        row->count_room = 2 * row->count + 8;
    }
    return true;
}

/* libcsv's callbacks cannot fail, so a lack of memory is noted for row_add_line() to report. */
static void take_cell(void *data, size_t size, void *context)
{
    struct row *row = context;
    const char *cell = data ? data : "";

    trim(&cell, &size);
    if (!size && row->parser.delim_char == ' ')
        return;
    if (!make_room(row, size + 1)) {
        row->lacks_memory = true;
        return;
    }
    row->starts[row->count++] = row->size;
    *(char *)mempcpy(row->text + row->size, cell, size) = '\0';
    row->size += size + 1;
    if (size)
        row->filled = row->count;
}

static void end_row(int terminator, void *context)
{
    (void)terminator;
    ((struct row *)context)->is_whole = true;
}

int row_add_line(struct row *row, const char *line, struct error *error)
{
    size_t length = strlen(line);

    if (row->is_whole)
        row->size = row->count = row->filled = row->fed = 0;
    row->is_whole = false;
    row->fed += length + 1;
    if (row->fed > INPUT_LINE_MAX + 1)
        return fail(error, -EINVAL, "a quote opens here and does not close within 1 MiB");
    if (csv_parse(&row->parser, line, length, take_cell, end_row, row) != length ||
        csv_parse(&row->parser, "\n", 1, take_cell, end_row, row) != 1 || row->lacks_memory)
        return fail_no_memory(error);
    return row->is_whole;
}

const char *row_cell(const struct row *row, size_t index)
{
    return index < row->count ? row->text + row->starts[index] : "";
}

void row_free(struct row *row)
{
    csv_free(&row->parser);
    free(row->text);
    free(row->starts);
    *row = (struct row){0};
}
