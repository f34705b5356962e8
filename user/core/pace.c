/* Keeps the stretches about equally long, by widening them whenever there are too many. */
#include "core/pace.h"

#include <stdbool.h>

void pace_stretch_add(struct pace_stretch *into, const struct pace_stretch *from)
{
    into->ns += from->ns;
    into->completions += from->completions;
    into->job_ns += from->job_ns;
    into->squared_job_ns += from->squared_job_ns;
}

/* A long one stands alone, so that a lull does not thin out the work before it. */
static bool joins_last(const struct pace *pace, const struct pace_stretch *next)
{
    return pace->count && (next->ns == 0 || (pace->stretches[pace->count - 1].ns < pace->width_ns &&
                                             next->ns < 2 * pace->width_ns));
}

static void put(struct pace *pace, struct pace_stretch next)
{
    if (joins_last(pace, &next))
        pace_stretch_add(&pace->stretches[pace->count - 1], &next);
    else
        pace->stretches[pace->count++] = next;
}

/* Just under twice their mean, so that intervals of nearly one length all join in twos. */
static void widen(struct pace *pace)
{
    uint32_t count = pace->count;
    double total_ns = 0;

    for (uint32_t i = 0; i < count; i++)
        total_ns += pace->stretches[i].ns;
    pace->width_ns = 1.8 * total_ns / count;
    pace->count = 0;
    for (uint32_t i = 0; i < count; i++)
        put(pace, pace->stretches[i]);
}

void pace_append(struct pace *pace, const struct pace_stretch *next)
{
    /* Some neighbours always join: it would take more than the total to keep them all apart. */
    if (pace->count == PACE_STRETCHES_MAX && !joins_last(pace, next))
        widen(pace);
    put(pace, *next);
}

void pace_clear(struct pace *pace)
{
    pace->count = 0;
    pace->width_ns = 0;
}
