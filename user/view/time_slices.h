/* The parts of a job's time that are large enough to show, for the text, HTML and `top`. */
#pragma once

#include <stddef.h>

#include "analysis/time_spent.h"

struct time_slice {
    enum time_part part;
    double seconds;
    double share; /* Of all the parts, shown or not. */
};

/* In the order of enum time_part, so that a part keeps its place from one interval to the next. */
struct time_slices {
    struct time_slice list[TIME_PARTS];
    size_t count; /* 0 where the time is undefined. */
};

struct time_slices time_slices_of(const double time_spent[TIME_PARTS]);
