/* What sets real devices apart from k equal servers: sizes, a token bucket, and stalls. */
#pragma once

#include "base/units.h"
#include "simulate/distribution.h"

#define SIZES_MAX 8

/* Zeroed memory gives jobs no size. */
struct size_mix {
    size_t count;
    uint64_t bytes[SIZES_MAX];
    double shares[SIZES_MAX]; /* They sum to 1. */
    double mean_bytes;
};

/* "4KiB:9,64KiB:1": sizes, each with a weight that is 1 if left out. */
int size_mix_parse(struct size_mix *mix, const char *text, struct error *error);
uint64_t size_mix_draw(const struct size_mix *mix, struct random *random);

/* Admits jobs in order at `rate`. It starts full. Zeroed memory admits all at once. */
struct bucket {
    struct rate rate;
    int64_t burst_ns; /* It holds the tokens that this time brings. */
    double full_ns;   /* When it will be full again, if no other job comes. */
};

/* Takes the tokens for a job that comes now, and returns how long that has to wait for them. */
double bucket_take(struct bucket *bucket, int64_t now_ns, uint64_t bytes);

/* All service stops for the last `length_ns` of each period. Zeroed memory never stalls. */
struct stalls {
    int64_t length_ns, period_ns;
};

/* How long it takes from now to do this much work. */
double stalls_stretch(const struct stalls *stalls, int64_t now_ns, int64_t work_ns);
