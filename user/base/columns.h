/* Measures and shortens text by the columns that it takes in a terminal. */
#pragma once

#include <locale.h>
#include <stdbool.h>
#include <stddef.h>

/*
 * Knows how wide characters are, whatever the process's locale. Zeroed memory is ready for use. It
 * loads its tables at the first character past ASCII, so keep one for many texts.
 */
struct ruler {
    locale_t tables;
    bool has_tried;
};

void ruler_free(struct ruler *ruler);

/* Of the text as copy_fitted() would give it whole. */
int text_columns(struct ruler *ruler, const char *text);
/*
 * Copies printable UTF-8 into at most `columns`, with "..." for its middle if it is wider. Each
 * character that would be invisible becomes '?'. `to` must hold FITTED_SIZE(columns).
 */
void copy_fitted(struct ruler *ruler, char *to, int columns, const char *from);

#define FITTED_SIZE(columns) (4 * (columns) + 1)
