/* Stations as resources: what one system job asks of each, and how much each could give. */
#pragma once

#include "analysis/system.h"

/*
 * Fills the system's resources, bottleneck and stacked stations, given its completions.
 * Returns 0 or -ENOMEM.
 */
int resources_find(const struct figures *stations, size_t count, struct system_figures *system);
