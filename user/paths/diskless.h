/* Why a file system leads to no disk, in words. */
#pragma once

#include "paths/mounts.h"

/* To follow "PATH is on": "tmpfs, which keeps its files in memory...". Printable. */
struct diskless {
    char text[300];
};

struct diskless diskless_explain(const struct mount *mount);
