/* Claims as JSON, for reports and predictions alike. Each yields NULL if memory ran out. */
#pragma once

#include <jansson.h>

#include "analysis/claims.h"

/* An array of objects: type, topic, text, subject, assumption, size and evidence. */
json_t *claims_to_json(const struct claims *claims);
/* [low, high], with null for an end that is undefined. */
json_t *range_to_json(double low, double high);
