/*
 * The metrics' columns of the CSV view, and their order. Scripts read columns by position, so a
 * column that a release had never moves: whatever a kind adds later goes after them all.
 */
#pragma once

#include "analysis/metrics.h"

struct csv_column {
    char name[64];
    const struct metric
        *metrics[KINDS_MAX]; /* What fills it, by kind_index(). NULL leaves it empty. */
};

struct csv_columns {
    struct csv_column *list;
    size_t count;
    size_t before_system; /* The columns of --jobs stand after this many. */
};

/* Returns 0 or -ENOMEM. The caller frees the list either way. */
int csv_columns_find(struct csv_columns *columns);
