/* The maps that every probe counts in, as the kernel and the loader both see them. */
#pragma once

#include <linux/types.h>

#include "bpf/common/histogram.h"
#include "bpf/common/phantoms.h"

/* Sums kept for every station. Recordings store these numbers: append, never renumber. */
enum total {
    TOTAL_LEFT_UNSERVED = 0,
    TOTAL_REJECTED = 1,
    TOTAL_LOST_EVENTS = 2,
    TOTAL_WAIT_NS = 3,       /* Of the timed jobs: the part of their residence before service. */
    TOTAL_REPAIRED = 4,      /* Jobs closed because their departure was missed. */
    TOTAL_PHANTOM_NS = 5,    /* How long those were counted as present in this interval. */
    TOTAL_BRIDGED = 6,       /* Arrivals and departures put in to join the two sides of a gap. */
    TOTAL_FIRST_OF_KIND = 8, /* From here on each kind of station numbers its own. */
    TOTAL_COUNT = 40,
};

/* Queue lengths from 0 to this one are counted one by one. Longer ones share a cell. */
#define KERNEL_LEVELS 256
/* Residences past 2^56 ns, over two years, share the last bucket. */
#define KERNEL_BUCKETS 848

/*
 * A station's word: [events: 39 bits][n: 24 bits][epoch: 1 bit]. The event count is on top so
 * that it wraps without carrying into anything.
 */
#define WORD_EPOCH 1ULL
#define WORD_JOB 2ULL
#define WORD_EVENT_SHIFT 25
#define WORD_EVENT (1ULL << WORD_EVENT_SHIFT)
#define WORD_LEVEL_MAX 0xffffffU
#define WORD_LEVEL(word) ((__u32)((word) >> 1) & WORD_LEVEL_MAX)

/*
 * The edge between the queue lengths n and n + 1. Departures across it add their timestamp and
 * arrivals subtract theirs, which leaves the time spent above n.
 */
struct edge {
    __u64 time_above;
    __u64 residence_ns; /* Of the timed jobs that arrived across this edge. */
    __u32 timed;
    __u32 arrivals;
    __u32 departures;
    __u32 unused;
};

/* What one group of CPUs counts for one station during one epoch. */
struct bank {
    __u64 totals[TOTAL_COUNT];
    __u64 beyond_level_sum; /* The n found by arrivals across the last, shared edge. */
    __u64 beyond_level_max;
    struct phantoms phantoms;
    __u32 tallies; /* Events that changed totals and left n alone. */
    __u32 unused[5];
    struct edge edges[KERNEL_LEVELS + 2]; /* The last is padding. */
    __u32 histogram[KERNEL_BUCKETS];
    __u8 to_whole_pages[192];
    __u64 word; /* Where no word is shared: in each group's first bank, on a line of its own. */
    __u64 to_whole_line[7];
};

/* What tells one station of a probe from the others. Each probe gives the bytes their meaning. */
struct station_key {
    __u64 words[4];
};

/* One cache line, which the atomic add on `word` has made ours before we read the rest. */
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

/* Of the table of jobs: as many slots as a word has bits. */
#define SLOTS_PER_GROUP 64

/* One per probe. */
struct probe_state {
    __u64 homeless_events; /* Events of stations that found no free row. */
    __u32 admit_unknown;   /* Whether a key that is not in the directory gets a row. */
    __u32 unused;
};

_Static_assert(sizeof(struct bank) == 3 * 4096, "banks are mapped one station at a time");
_Static_assert(sizeof(struct station_row) == 64, "a row is one cache line");
