/*
 * The random times of a simulation. A job's times depend on its number alone, so two simulations of
 * like models differ by the models and little by luck. Any `count` jobs in a row draw each quantile
 * of each distribution equally often, so their mean is exact.
 */
#pragma once

#include "model/route.h"

#define DRAW_QUANTILES 4096
/* Each step is a stream of draws, and this is the one of think times or gaps between arrivals. */
#define THINK_STREAM ROUTE_STEPS_MAX

/* Zeroed memory may be freed. */
struct draws {
    size_t count;
    uint16_t *shuffled; /* `count` numbers of quantiles. */
    struct draw_stream {
        double *quantiles;       /* Of mean 1. NULL for a constant. */
        uint64_t stride, offset; /* Its own way through `shuffled`. */
    } streams[THINK_STREAM + 1];
};

/* `count` is a power of two from DRAW_QUANTILES up. Returns 0 or -ENOMEM. */
int draws_make(struct draws *draws, const struct route *route, size_t count);
void draws_free(struct draws *draws);

/* What multiplies the stream's mean time for this job. */
static inline double draws_factor(const struct draws *draws, size_t stream, uint64_t job)
{
    const struct draw_stream *own = &draws->streams[stream];

    if (!own->quantiles)
        return 1;
    return own->quantiles[draws->shuffled[(job * own->stride + own->offset) & (draws->count - 1)]];
}
