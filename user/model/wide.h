/*
 * Numbers from 0 up with an exponent of their own. The convolution's weights, such as Z^n/n!, span
 * millions of decades within one table, so no single scale factor would keep them in a double.
 */
#pragma once

#include <math.h>
#include <stdint.h>

/*
 * The number is value * WIDE_STEP^steps. Unless it is 0, a product leaves `value` between
 * 1/WIDE_HIGH and WIDE_HIGH. Scaling by a power of two loses no digits, and steps this coarse let
 * most additions skip the alignment.
 */
struct wide {
    double value;
    int64_t steps;
};

#define WIDE_STEP 0x1p256
#define WIDE_HIGH 0x1p128
/* Its steps are below any other number's, so that in a sum it is always the smaller. */
#define WIDE_ZERO ((struct wide){0, INT64_MIN / 2})
#define WIDE_ONE ((struct wide){1, 0})

/* `factor` must be finite, and 0 or within 1e-250 to 1e250. */
static inline struct wide wide_times(struct wide number, double factor)
{
    number.value *= factor;
    for (; number.value > WIDE_HIGH; number.steps++)
        number.value /= WIDE_STEP;
    for (; number.value < 1 / WIDE_HIGH; number.steps--) {
        if (number.value == 0)
            return WIDE_ZERO;
        number.value *= WIDE_STEP;
    }
    return number;
}

/*
 * A number two or more steps below the other is too small to change it, and is dropped. The sum may
 * pass WIDE_HIGH a little: the next product brings it back.
 */
static inline struct wide wide_sum(struct wide a, struct wide b)
{
    struct wide large = a.steps >= b.steps ? a : b, small = a.steps >= b.steps ? b : a;

    if (large.steps == small.steps)
        large.value += small.value;
    else if (large.steps == small.steps + 1)
        large.value += small.value / WIDE_STEP;
    return large;
}

/* Eight steps are already past a double's range, and the clamp keeps the exponent within an int. */
static inline double wide_ratio(struct wide a, struct wide b)
{
    return ldexp(a.value / b.value, 256 * (int)fmax(-8, fmin(8, (double)(a.steps - b.steps))));
}
