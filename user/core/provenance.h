/* Where observations came from, for recordings and reports. */
#pragma once

#include "core/selection.h"

/* Fields are empty or zero where unknown. */
struct provenance {
    char origin[256]; /* "live", or a file's name. */
    bool is_live;
    char host[72];
    char kernel[72];
    uint32_t cpus;
    struct jobs_spec jobs; /* What --jobs was during the measurement. */
    enum grouping by;      /* Likewise --by. */
};
