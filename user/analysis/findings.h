/* The analysis in words, the same in every view. */
#pragma once

#include "analysis/queue.h"
#include "base/error.h"

struct sentence {
    char text[480];
};

/* Appends, as far as there is room. */
void sentence_add(struct sentence *sentence, const char *format, ...) PRINTF_LIKE(2);

/* Why S/(1-U) differs from the measured response time. */
struct sentence station_verdict(const struct figures *figures);
/* Adds what needs saying: lost events, flow out of balance, and whatever its kind knows. */
void station_remarks(const struct figures *figures, struct notes *notes);
