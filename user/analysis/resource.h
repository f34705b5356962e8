/* Stations as resources: what one system job asks of each, and how much each could give. */
#pragma once

#include "analysis/system.h"

/*
 * Fills the system's resources, bottleneck and stacked stations, given its completions.
 * Returns 0 or -ENOMEM.
 */
int resources_find(const struct figures *stations, size_t count, struct system_figures *system);

/* Whether its capacity is known as a rate, and not as so many servers. */
bool resource_has_rate_limit(const struct resource *resource);
/* Makes that rate its limit. The jobs made `own_share` of its visits, and others the rest. */
void resource_hold_to_rate(struct resource *resource, const struct system_figures *system,
                           double own_share);
/* Whether its jobs wait for a cgroup's limit before they reach it. */
bool resource_is_held_by_cgroup(const struct resource *resource);
/* Where all work is the jobs', so is that which a cgroup holds back, however idle the device. */
void resources_hold_to_cgroups(struct system_figures *system);
