/* The last of a system's claims: how much room is left, and what to do. */
#pragma once

#include "analysis/system.h"

/*
 * A smaller share of the response time, or of a resource, needs no explaining. Lower would bury the
 * advice under remarks on noise, and higher would leave visible gaps between the laws unexplained.
 * tools/lab/claims.py requires that each caveat on these is no smaller.
 */
#define NOTABLE_SHARE 0.05

/* Whether a notable share of the resource goes to other work that does not yield to the jobs. */
bool has_background(const struct system_figures *system, const struct resource *resource);
/* For a system that has a tightest resource. */
void system_advise(const struct system_figures *system, struct claims *claims);
