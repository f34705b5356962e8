/* The reason lies in the low bits of a quiet NaN. Where two NaNs meet, either reason may survive.
 */
#include "analysis/undefined.h"

#include <stdint.h>
#include <string.h>

#define QUIET_NAN 0x7ff8000000000000ULL

static const char *const texts[REASON_COUNT] = {
    [REASON_UNKNOWN] = "it does not follow from what was observed",
    [REASON_NO_TIME] = "no time was observed",
    [REASON_NO_ARRIVALS] = "no job arrived",
    [REASON_NO_COMPLETIONS] = "no job completed",
    [REASON_NO_TIMED_JOBS] = "no job was timed from arrival to completion",
    [REASON_NEVER_BUSY] = "it was never busy",
    [REASON_ALWAYS_BUSY] = "it was never idle, so 1-U is 0",
    [REASON_HA1_SINGULAR] = "1-U-p(N) or 1-(N+1)p(N) is 0",
    [REASON_EMPTY_LEVEL] = "S(n) or lambda(n) divides by 0 at some level",
    [REASON_BEYOND_LEVELS] = "the queue outgrew the table of levels",
    [REASON_NO_LEVELS] = "the queue length was not followed",
    [REASON_NO_QUEUE] = "it has no queue",
    [REASON_NO_WAIT] = "the start of service is not visible",
    [REASON_NO_KNEE] = "the data shows no knee",
    [REASON_TOO_FEW_JOBS] = "too few jobs so far",
    [REASON_NO_LINK_RATE] = "the link's rate is unknown",
    [REASON_NO_THINK_TIME] = "no think period ended",
    [REASON_NO_MAJOR_FAULTS] = "there was no major fault",
    [REASON_NOT_OBSERVABLE] = "this source cannot show it",
    [REASON_NOT_RECORDED] = "the opstat that made the recording did not count it",
    [REASON_NO_OWNERS] = "its jobs were not counted by owner",
    [REASON_WAITS_GO_ON] = "most of its waits have not ended",
    [REASON_THREADS_NOT_FOLLOWED] = "the jobs' threads were not followed",
    [REASON_UNPAIRED] = "its requests and responses cannot be paired",
    [REASON_NO_CEILING] = "the data shows no upper limit",
    [REASON_ONLY_A_RANGE] = "the evidence allows only a range",
    [REASON_NO_SUBMISSIONS] = "no job was timed from its submission",
    [REASON_NOT_HELD_BACK] = "nothing is seen to hold it back",
    [REASON_NO_HOLDER] = "no cgroup or shaper is seen to hold it back",
    [REASON_NO_ACCEPTS] = "no connection was accepted",
    [REASON_ACCEPTED_UNSEEN] = "when connections were accepted was not seen",
    [REASON_WAITED_OUTSIDE] = "jobs waited before they joined its queue",
    [REASON_BURST] = "a burst carried it past the rate that it can sustain",
};

double undefined(enum reason reason)
{
    uint64_t bits = QUIET_NAN | reason;
    double value;

    memcpy(&value, &bits, sizeof(value));
    return value;
}

enum reason reason_of(double value)
{
    uint64_t bits;

    memcpy(&bits, &value, sizeof(bits));
    return (uint32_t)bits < REASON_COUNT ? (enum reason)(uint32_t)bits : REASON_UNKNOWN;
}

const char *reason_text(enum reason reason)
{
    return texts[reason];
}
