/* The stretch of a file that --from and --to choose, and the steps that it is cut into. */
#pragma once

#include "core/reader.h"

struct range {
    int64_t from_ns, to_ns; /* Both ends belong to it. */
};

/*
 * The views print the times of a recording cut down to a multiple of this. Such a time, given back,
 * selects the same intervals as the exact one, because an interval belongs to the range that holds
 * its middle and the shortest INTERVAL, 10 ms, has its middle 5 ms from either end. A finer grain
 * would only lengthen the headings. tests/cli/test_times.py gives headings back.
 */
#define RECORDED_GRAIN_NS 1000000

/*
 * `held` is what the file spans, and the default. The result lies within it: a range that reaches
 * outside is clipped, with a remark in reading->notes, and one that misses it altogether fails.
 */
int range_resolve(struct range *range, struct reading *reading, struct range held,
                  bool has_wall_clock, struct error *error);

/* How long each observation is to be, given --every or a number of pieces. 0 makes just one. */
int64_t range_step_ns(struct range range, const struct source_options *options);
