/*
 * Whether a disk's submissions are being timed. The program that stamps them adds half to the
 * probe's cost, so the loader attaches it only once a disk shows a sign of waiting, and is called
 * for that with a bell (user/kinds/disk/timing.c).
 */
#pragma once

#include "bpf/disk/rows.h"

struct timing {
    __u64 until_ns;      /* 0 while its submissions are not timed. */
    __u64 next_check_ns; /* When to look for signs again. */
    __u64 residence_ns;  /* Of the last request that was timed. */
    __u64 to_whole_line[5];
};

/* By row. */
SHARED_ARRAY(timings, struct timing);

/* Each record is a row. One that finds no room is sent again at the next sign. */
struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 4096);
} bell SEC(".maps");

/* The loader sets the first while the program is attached, and clears the second at each drain. */
bool is_stamping, has_seen_sign;

INLINE struct timing *timing_at(__u32 row)
{
    return bpf_map_lookup_elem(&timings, &row);
}

INLINE bool is_timed(__u32 row)
{
    const struct timing *timing = is_stamping ? timing_at(row) : 0;

    return timing && timing->until_ns;
}

INLINE void ring_bell(__u32 row)
{
    bpf_ringbuf_output(&bell, &row, sizeof(row), 0);
}

INLINE void ask_for_timing(__u32 row, __u64 now)
{
    struct timing *timing = timing_at(row);

    if (timing)
        timing->until_ns = now + TIMING_NS;
    has_seen_sign = true;
    if (!is_stamping)
        ring_bell(row);
}
