/*
 * A figure that cannot be given is a NaN that carries its reason. Arithmetic passes the NaN on,
 * so whatever is computed from it is undefined for the same reason.
 */
#pragma once

#include <math.h>

enum reason {
    REASON_UNKNOWN,
    REASON_NO_TIME,
    REASON_NO_ARRIVALS,
    REASON_NO_COMPLETIONS,
    REASON_NO_TIMED_JOBS,
    REASON_NEVER_BUSY,
    REASON_ALWAYS_BUSY,
    REASON_HA1_SINGULAR,
    REASON_EMPTY_LEVEL,
    REASON_BEYOND_LEVELS,
    REASON_NO_LEVELS,
    REASON_NO_QUEUE,
    REASON_NO_WAIT,
    REASON_NO_KNEE,
    REASON_TOO_FEW_JOBS,
    REASON_NO_LINK_RATE,
    REASON_NO_THINK_TIME,
    REASON_NO_MAJOR_FAULTS,
    REASON_NOT_OBSERVABLE,
    REASON_NOT_RECORDED,
    REASON_NO_OWNERS,
    REASON_WAITS_GO_ON,
    REASON_THREADS_NOT_FOLLOWED,
    REASON_UNPAIRED,
    REASON_NO_CEILING,
    REASON_ONLY_A_RANGE,
    REASON_NO_SUBMISSIONS,
    REASON_NOT_HELD_BACK,
    REASON_NO_HOLDER,
    REASON_NO_ACCEPTS,
    REASON_ACCEPTED_UNSEEN,
    REASON_WAITED_OUTSIDE,
    REASON_BURST,
    REASON_COUNT,
};

double undefined(enum reason reason);
enum reason reason_of(double value);
const char *reason_text(enum reason reason);

/* numerator / denominator, or undefined for `reason` when the denominator is 0. */
static inline double ratio(double numerator, double denominator, enum reason reason)
{
    return denominator == 0 ? undefined(reason) : numerator / denominator;
}
