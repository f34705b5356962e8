/* Block devices. A job is a request, or a bio on a device that has no requests. */
#pragma once

#include "core/station.h"

/* Its jobs are bios, so each begins at its submission. */
#define DISK_COUNTS_BIOS STATION_FIRST_FLAG_OF_KIND
/* A probe looked for waits before its requests, as no trace does. */
#define DISK_SEES_SUBMISSIONS (STATION_FIRST_FLAG_OF_KIND << 1)

extern const struct kind disk_kind;
extern const struct probe_kind disk_probe;
extern const struct kind_figures disk_figures;
