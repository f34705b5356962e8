/* The text views' parts, for the presenter and for each other. */
#pragma once

#include "view/view.h"

/*
 * One analysis as a table under a heading that starts with `title`, which may be empty. This and
 * the functions below that return an int return 0 or -ENOMEM.
 */
int table_write(const struct view_options *options, const struct analysis *analysis,
                const char *title);
/* Everything --explain says of one station. */
void explain_write(const struct view_options *options, const struct figures *figures);

/* The system view's table. */
void resources_write(const struct view_options *options, const struct system_figures *system);

/* These write nothing without --by: the rows under a station's, those under a pool's, and words. */
void owners_write(const struct view_options *options, const struct figures *figures);
int owners_write_pool(const struct view_options *options, const struct figures *members,
                      size_t count, enum grouping by);
int owners_write_findings(const struct view_options *options, const struct analysis *analysis);

enum style {
    STYLE_PLAIN = 0,
    STYLE_BOLD = 1,
    STYLE_DIM = 2,
    STYLE_WARNING = 33,
};

/* How far from the left the column of this metric ends. */
int table_column_end(const char *metric);
/* Does nothing without colour. */
void set_style(const struct view_options *options, enum style style);
