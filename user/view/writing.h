/* Small pieces that all output shares. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

#include "base/units.h"
#include "core/provenance.h"

#define TABLE_WIDTH 100

/* Where times come from decides how many digits they need to be given back to --from and --to. */
enum time_source {
    TIMES_EXACT,    /* A log of jobs can be cut at any nanosecond, so every digit counts. */
    TIMES_RECORDED, /* See RECORDED_GRAIN_NS. */
    TIMES_LIVE,     /* There is no file to give them back to. */
};

/* `provenance` may be NULL. */
enum time_source time_source_of(const struct provenance *provenance);
/* When a span of `duration_ns` starts: in local time with its offset, or on a file's own clock. */
struct human human_time(int64_t start_ns, uint64_t duration_ns, bool has_wall_clock,
                        enum time_source source);
/* The same for a heading, where "from" tells a bare number of seconds from the duration after it.
 */
struct human human_start(int64_t start_ns, uint64_t duration_ns, bool has_wall_clock,
                         enum time_source source);

/* A number, or null where it is undefined. */
json_t *json_figure(double value);
/* Writes `value` on one line and releases it. Returns -ENOMEM if it is NULL. */
int write_json_line(FILE *out, json_t *value);

/* A number at full precision, or nothing where it is undefined. */
void write_csv_number(FILE *out, double value);
/* The same after a comma. */
void write_csv_cell(FILE *out, double value);
/* So many empty cells, each after a comma. */
void write_csv_blanks(FILE *out, size_t count);
/* Quoted where need be, and kept from being read as a spreadsheet's formula. */
void write_csv_text(FILE *out, const char *text);

/* Fills the first column of a table. A name too long for it gets a line of its own. */
void write_row_name(FILE *out, const char *name, int width);
/* A paragraph, wrapped at TABLE_WIDTH, each line indented. */
void write_wrapped(FILE *out, int indent, const char *text);
/* The same with the first line not indented, so that paragraphs in a row stay apart. */
void write_hanging(FILE *out, int indent, const char *text);
