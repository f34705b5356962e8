/* --from and --to, placed on a file's clock. */
#pragma once

#include "core/reader.h"

struct range {
    int64_t from_ns, to_ns; /* Both ends belong to it. */
};

/* `held` is what the file spans, and the default. Fails unless the result touches it. */
int range_resolve(struct range *range, const struct reading *reading, struct range held,
                  bool has_wall_clock, struct error *error);

/* How long each observation is to be, given --every or a number of pieces. 0 makes just one. */
int64_t range_step_ns(struct range range, const struct source_options *options);
