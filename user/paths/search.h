/* Finds the disks under a file: through its mount, an overlay's layers, and stacked devices. */
#pragma once

#include "paths/devices.h"
#include "paths/diskless.h"

/* What lies under a path. Zeroed memory is ready for a search. */
struct footing {
    struct device_set disks; /* Each before those that it is stacked on. */
    /* Of the first file system on the way that has no disk, or empty. There may be disks too. */
    struct diskless diskless;
    size_t layers_missed; /* An overlay's, which are out of reach. */
    bool is_inferred;     /* One of those was told by its size instead. */
};

/* Returns 0 even if there is no disk, -ENOMEM, or why the path cannot be looked at. */
int footing_search(struct footing *footing, const char *path);
void footing_free(struct footing *footing);
