/* Stations as resources: what one system job asks of each, and how much each could give. */
#pragma once

#include "analysis/system.h"

/* One of the station's own metrics, by name. Undefined if its kind has no such metric. */
double station_metric(const struct figures *figures, const char *name);

/*
 * Fills the system's resources, bottleneck, busiest CPU and stacked disks, given its completions.
 * Returns 0 or -ENOMEM.
 */
int resources_find(const struct figures *stations, size_t count, struct system_figures *system);
