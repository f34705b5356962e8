/* The arithmetic of a session's timing, which tests/unit/test_session.c holds exactly. */
#include "session/schedule.h"

#include "base/clock.h"

/*
 * A job whose departure was missed stays in the queue until a drain sweeps it out, and the time
 * taken back for it is only an estimate. So a long interval is made of several drains. More of them
 * would cost CPU time, which `make bench` holds; fewer would leave such jobs in for longer, which
 * tests/live/test_session.py holds.
 */
#define DRAIN_PERIOD_NS NS_PER_SECOND

/*
 * Ends lie on a grid, so that a late drain shortens the next interval and the run does not drift.
 * If less than half of that interval is left, it is joined to the one after it.
 */
int64_t schedule_interval_end(int64_t origin_ns, int64_t interval_ns, int64_t start_ns)
{
    __int128 passed = ((__int128)start_ns - origin_ns + interval_ns / 2) / interval_ns;
    __int128 end_ns = origin_ns + (passed + 1) * interval_ns;

    return end_ns < ENDLESS_NS ? (int64_t)end_ns : ENDLESS_NS;
}

/* The last stretch may be half as long again, so that no drain comes just before the end. */
int64_t schedule_next_drain(int64_t drained_ns, int64_t end_ns)
{
    return end_ns - drained_ns < DRAIN_PERIOD_NS * 3 / 2 ? end_ns : drained_ns + DRAIN_PERIOD_NS;
}

struct timespec time_until(int64_t deadline_ns)
{
    int64_t left = deadline_ns - monotonic_ns();

    return left > 0 ? (struct timespec){left / NS_PER_SECOND, left % NS_PER_SECOND}
                    : (struct timespec){0};
}
