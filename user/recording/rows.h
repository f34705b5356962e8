/* A recording's intervals in the order of writing, stepping over whatever is damaged. */
#pragma once

#include "core/observation.h"
#include "core/range.h"
#include "recording/database.h"

struct interval_row {
    int64_t run, start_ns, duration_ns, lost_events;
    const uint8_t *counts; /* Valid until the next row is read. */
    size_t size;
};

/* Zeroed memory may be closed. */
struct rows {
    const char *name;
    sqlite3 *db;
    int64_t version; /* Of the format. */
    sqlite3_stmt *select;
    int64_t first_id, next_id, last_id;
    uint64_t damaged;  /* Intervals known to be lost. */
    bool is_cut_short; /* An unknown number more are, at the end. */
};

/* Sees the file as it is now, however it is written to afterwards. `name` outlives the rows. */
int rows_open(struct rows *rows, const char *path, bool is_copy, const char *name,
              struct error *error);
/* From the first start to the last end. Fails if there is no intact interval. */
int rows_span(struct rows *rows, struct range *span, struct error *error);
/* Starts again, leaving out most of the rows that lie outside the range. */
void rows_seek(struct rows *rows, struct range range);
/* Returns 1, 0 at the end, or a negative errno. */
int rows_next(struct rows *rows, struct interval_row *row, struct error *error);
void rows_close(struct rows *rows);
