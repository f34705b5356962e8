/* The lines of the Prometheus text format. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#include "base/units.h"

/* Series of one name. The heading waits for the first sample, so that none stands alone. */
struct family {
    FILE *out;
    const char *name, *type, *help;
    bool has_heading;
};

struct label {
    const char *name; /* NULL ends a list. */
    const char *value;
};

/* One sample, unless the value is undefined. `labels` may be NULL. */
void family_write(struct family *family, const char *suffix, const struct label *labels,
                  double value);
/* The short form where that loses nothing. */
struct human exact_number(double value);
