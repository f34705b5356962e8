/*
 * The signs that bios wait before they become requests. Most are read when a request completes,
 * since whoever waits for its tag or its share is still asleep then.
 */
#pragma once

#include "bpf/disk/throttle.h"
#include "gates.h"

/* Each disk is checked at most this often. Less costs more, and more misses a burst's start. */
#define CHECK_PERIOD_NS 4000000
/* Where the kernel times a bio itself, this long before its request is a sign. */
#define LONG_WAIT_NS 1000000

INLINE bool is_due_for_check(struct timing *timing, __u64 now)
{
    if (now < timing->next_check_ns)
        return false;
    timing->next_check_ns = now + CHECK_PERIOD_NS;
    if (now > timing->until_ns)
        timing->until_ns = 0;
    return true;
}

/* Takes a bare address, of a bio that the throttle has passed. */
__noinline int check_throttle(__u32 row, __u64 address, __u64 now)
{
    if (is_held_or_newly_limited(row, (const struct bio *)address, now))
        ask_for_timing(row, now);
    return 0;
}

/* Zones and io.cost show no queue, so what passes through them is always timed. */
INLINE void check_request(__u32 row, const struct request *request, __u64 now)
{
    if (tags_are_awaited(request) || writeback_throttle_is_awaited(request) ||
        request_passed_zone_plug(request) || bio_was_weighed(request->bio) ||
        wait_by_kernel_ns(request) > LONG_WAIT_NS)
        ask_for_timing(row, now);
    check_throttle(row, address_of(request->bio), now);
}
