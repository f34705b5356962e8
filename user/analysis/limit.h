/* A station's capacity and what holds it back, in the words that every view uses. */
#pragma once

#include "analysis/findings.h"

/* For `limited_by`: "servers". NULL for LIMITER_NONE. */
const char *limiter_name(enum limiter limiter);
/* Whether the facts name the cgroup or the shaper's class that holds the station back now. */
bool limit_has_holder(const struct figures *figures);

/* "limited by cgroup /batch (100 reads/s)". Empty if nothing holds it back. */
struct sentence limit_words(const struct figures *figures);
/* What follows the word "capacity": "800/s with 8 at once", or "between 640 and 910/s". */
struct sentence capacity_words(const struct capacity *capacity);
