#pragma once

#include "core/selection.h"

/* Where observations came from. Empty or zero where unknown. */
struct provenance {
    char origin[256]; /* "live", or a file's name. */
    char host[72];
    char kernel[72];
    uint32_t cpus;
    struct jobs_spec jobs; /* What --jobs was during the measurement. */
};
