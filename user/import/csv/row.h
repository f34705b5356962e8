/* One row of delimited text, split into cells by libcsv. */
#pragma once

#include <csv.h>
#include <stdbool.h>

#include "base/error.h"

struct row {
    struct csv_parser parser;
    char *text; /* The cells, one after another. */
    size_t size, room;
    size_t *starts; /* Where each cell begins in `text`. */
    size_t count, count_room;
    size_t filled; /* Cells up to the last that is not empty. */
    size_t fed;    /* Bytes of this row so far, to catch a quote that never closes. */
    bool is_whole, lacks_memory;
};

/* Takes a zeroed or a used row. As the separator, a space stands for any run of blanks. */
int row_start(struct row *row, char separator, struct error *error);
/* Returns 1 once the row is whole, 0 inside a quoted cell that goes on, or a negative errno. */
int row_add_line(struct row *row, const char *line, struct error *error);
/* Without surrounding blanks. Empty past the row's end. */
const char *row_cell(const struct row *row, size_t index);
void row_free(struct row *row);
