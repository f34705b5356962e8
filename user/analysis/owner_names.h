/* What to call an owner where there is little room, so that it is not mistaken for another. */
#pragma once

#include "analysis/ownership.h"
#include "base/columns.h"

#define SHORT_NAME_COLUMNS_MIN 12
#define SHORT_NAME_COLUMNS_MAX 60

struct short_name {
    char text[FITTED_SIZE(SHORT_NAME_COLUMNS_MAX)];
    int columns;
};

/*
 * For an owner or a cause of delay in `ownership`: its label, in at most `columns`, which is kept
 * within the limits above. Where another's would read the same, what tells their names apart
 * follows in brackets, or failing that a number made from the name.
 */
struct short_name owner_short_name(const struct ownership *ownership, const char *name,
                                   const char *label, int columns);
