/* Block devices. A job is a request, or a bio on a device that has no requests. */
#pragma once

#include "core/kind.h"

extern const struct kind disk_kind;
extern const struct probe_kind disk_probe;
extern const struct kind_figures disk_figures;
