/* Wraps clock_gettime(), so that callers deal with neither timespecs nor failure. */
#include "base/clock.h"

#include <time.h>

#include "base/units.h"

static int64_t read_clock(clockid_t clock)
{
    struct timespec now = {0};

    /* Fails only for a clock that does not exist, and these two always do. */
    clock_gettime(clock, &now);
    return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

int64_t monotonic_ns(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

int64_t wall_clock_ns(void)
{
    return read_clock(CLOCK_REALTIME);
}
