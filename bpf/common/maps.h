/*
 * The layout of the rows and banks that every probe counts in, shared by BPF and user code.
 * bpf/common/counting.h explains how they are written.
 */
#pragma once

#include <linux/types.h>

#include "bpf/common/histogram.h"
#include "bpf/common/phantoms.h"

/*
 * The totals that every station has. Recordings store them by name, so a new one needs a name in
 * user/core/kind.c.
 */
enum total {
    TOTAL_LEFT_UNSERVED = 0,
    TOTAL_REJECTED = 1,
    TOTAL_LOST_EVENTS = 2,
    TOTAL_WAIT_NS = 3,       /* Of the timed jobs: the part of their residence before service. */
    TOTAL_REPAIRED = 4,      /* Jobs closed because their departure was missed. */
    TOTAL_PHANTOM_NS = 5,    /* How long those were counted as present in this interval. */
    TOTAL_BRIDGED = 6,       /* Arrivals and departures put in to join the two sides of a gap. */
    TOTAL_FIRST_OF_KIND = 8, /* From here on each kind of station numbers its own. */
    TOTAL_COUNT = 48,
};

/*
 * Queue lengths from 0 to this one are counted one by one, and longer ones share the last edge.
 * Lower, a deep queue loses its distribution sooner, though its means stay exact
 * (tests/unit/test_counting.c). Higher, every bank grows and takes longer to drain. The disk and
 * CPU slots keep a level in 9 bits.
 */
#define KERNEL_LEVELS 256
/* Residences past 2^56 ns, over two years, share the last bucket. */
#define KERNEL_BUCKETS 848

/*
 * A station's word: [events begun: 39 bits][n: 24 bits][epoch: 1 bit]. They share 64 bits so that
 * one atomic add reads and changes them together. The event count is on top so that it wraps
 * without carrying into anything.
 */
#define WORD_EPOCH 1ULL
#define WORD_JOB 2ULL
#define WORD_EVENT_SHIFT 25
#define WORD_EVENT (1ULL << WORD_EVENT_SHIFT)
#define WORD_LEVEL_MAX 0xffffffU
#define WORD_LEVEL(word) ((__u32)((word) >> 1) & WORD_LEVEL_MAX)

/*
 * The edge between the queue lengths n and n + 1. Arrivals that cross it upwards subtract their
 * timestamp and departures that cross it downwards add theirs. Crossings alternate, so the sum is
 * the time spent above n, and no event needs the time of the one before it. The drain supplies the
 * missing timestamp for a stretch that is open at either end of the interval.
 */
struct edge {
    __u64 time_above;
    __u64 residence_ns; /* Of the timed jobs that arrived across this edge. */
    __u32 timed;
    __u32 arrivals;
    __u32 departures;
    __u32 unused;
};

/* What one shard counts for one station during one epoch. The drain leaves it zeroed. */
struct bank {
    __u64 totals[TOTAL_COUNT];
    __u64 beyond_level_sum; /* The sum of the n found by arrivals across the last edge. */
    __u64 beyond_level_max;
    struct phantoms phantoms;
    __u32 tallies; /* Events that changed totals and left n alone. */
    __u32 unused[5];
    struct edge edges[KERNEL_LEVELS + 2]; /* The last is padding. */
    __u32 histogram[KERNEL_BUCKETS];
    __u8 to_whole_pages[128];
    __u64 word; /* With --per-cpu: the shard's word, in its first bank, on a line of its own. */
    __u64 to_whole_line[7];
};

/* What tells one station of a probe from the others. Each probe gives the bytes their meaning. */
struct station_key {
    __u64 words[4];
};

/*
 * A station's entry in its probe. It is one cache line, which the atomic add on `word` has already
 * fetched when an event reads the other fields.
 */
struct station_row {
    __u64 word;
    __u32 first_bank; /* The bank for a CPU is first_bank + 2 * (cpu & shard_mask) + epoch. */
    __u32 shard_mask;
    __u64 interval_start_ns;
    __u16 index;
    __u16 touched; /* See fetch_for_writing(). */
    __u32 in_use;  /* Set once `key` is whole. */
    struct station_key key;
};

/* In the directory, in place of a row: nobody asked for this station. */
#define ROW_IGNORED 0xffffU

/* The slots that one 64-bit entry of `used_slots` covers: see bpf/common/slots.h. */
#define SLOTS_PER_GROUP 64

/* What a probe shares with its loader beside the rows and banks. */
struct probe_state {
    __u64 homeless_events; /* Events of stations that found no free row. */
    __u32 admit_unknown;   /* Whether a key that is not in the directory gets a row. */
    __u32 unused;
};

_Static_assert(sizeof(struct bank) == 3 * 4096, "banks are mapped one station at a time");
_Static_assert(sizeof(struct station_row) == 64, "a row is one cache line");
