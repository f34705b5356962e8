/* The text views' parts, for the presenter and for each other. */
#pragma once

#include "view/view.h"

/* One analysis as a table under a heading that starts with `title`, which may be empty. */
void table_write(const struct view_options *options, const struct analysis *analysis,
                 const char *title);
/* Everything --explain says of one station. */
void explain_write(const struct view_options *options, const struct figures *figures);

enum style {
    STYLE_PLAIN = 0,
    STYLE_BOLD = 1,
    STYLE_DIM = 2,
    STYLE_WARNING = 33,
};

/* Does nothing without colour. */
void set_style(const struct view_options *options, enum style style);
