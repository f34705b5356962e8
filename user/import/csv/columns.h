/* Which column of a job CSV holds what, and in which unit. */
#pragma once

#include <stdint.h>

#include "import/csv/row.h"

enum role {
    ROLE_ARRIVAL,
    ROLE_COMPLETION,
    ROLE_LATENCY,
    ROLE_START,
    ROLE_STATION,
    ROLE_OWNER,
    ROLE_COUNT,
};

struct column {
    bool is_present;
    size_t index;
    int64_t unit_ns;
};

struct columns {
    struct column of[ROLE_COUNT];
};

const char *role_name(enum role role);
/*
 * Returns 1 if the row names enough columns to be the header, 0 if not, or -EINVAL.
 * Unless owners are wanted, a column of them is one like any other that means nothing here.
 */
int columns_from_header(struct columns *columns, const struct row *row, bool wants_owners,
                        struct error *error);
/* The value of --columns: "completion_us,-,latency_us". */
int columns_from_option(struct columns *columns, const char *text, struct error *error);
