/* The queues of one link, as one resource. */
#pragma once

#include "analysis/system.h"

/* Replaces the resources of queues that share a link's rate by one, named after the link. */
void join_shared_links(struct system_figures *system);
