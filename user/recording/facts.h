/* A station's facts in a recording: a JSON object, without those that are unknown. */
#pragma once

#include "core/station.h"
#include "recording/skipped.h"

/* Equal facts give equal text. The caller frees it. NULL without memory. */
char *facts_encode(const struct station_facts *facts);
/* False if the text is no JSON object. Facts that this program does not know are skipped. */
bool facts_decode(struct station_facts *facts, const char *text, struct skipped *skipped);
