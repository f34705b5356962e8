/*
 * The layouts in which probes count by owner, shared by BPF and user code. bpf/common/owners.h,
 * cells.h and blame.h write them, and user/probe/owners.c sizes and reads them.
 */
#pragma once

#include <linux/types.h>

#include "bpf/common/trail.h"

/* An owner's id. The first three stand in for one, and have no entry. */
enum {
    ID_IDLE,
    ID_OTHER,
    ID_QUOTA,
    ID_FIRST_NAMED,
};

#define PROGRAM_NAME_SIZE 16

struct owner_key {
    /* The cgroup's serial number plus 1, or 0 for none. The top bit is KEY_IN_KERNEL. */
    __u64 cgroup;
    union {
        char program[PROGRAM_NAME_SIZE];
        __u64 program_words[2];
    };
};

/* The name is the kernel's own, not one that a program chose. */
#define KEY_IN_KERNEL (1ULL << 63)

enum entry_state {
    ENTRY_FREE,
    ENTRY_NAMED,
    ENTRY_RETIRED, /* No new job gets its id, but those that have it keep it. */
};

struct owner_entry {
    struct owner_key key;
    __u32 state;
    __u8 generation; /* Changes when the id is freed. */
    struct trail cgroup;
};

struct owner_state {
    /* The free ids lie in a ring. Programs take from one end, and the loader gives to the other. */
    __u64 ids_taken, ids_given;
    __u32 drains;       /* Its lowest bit selects the half of the table of pairs. */
    __u32 pairs_missed; /* Set when a pair found no room. */
    __u32 ids_ran_out;  /* Set, for good, when an owner found none. */
};

/*
 * Blame and turns are kept in ticks, of which 48 bits last for over two years. Coarser ones would
 * blur the shortest waits.
 */
#define TURN_TICK_SHIFT 8

/* What one owner did at one station. It is one cache line. */
struct cell {
    /* One for each epoch of the station. The drain leaves it zeroed. */
    struct cell_half {
        __u64 job_ns; /* Departures' timestamps less arrivals', as for an edge. */
        __u64 counts; /* CELL_COMPLETION for each completion, plus the change in jobs present. */
        __u64 bytes;
    } halves[2];
    __u64 held_ticks;   /* Its finished turns at the server. It only grows. */
    __u32 waited_ticks; /* The waits that ended since the last drain, to pace their sampling. */
    __u16 touched;      /* See fetch_for_writing(). */
    __u16 unused;
};

#define CELL_COMPLETION (1ULL << 32)

/*
 * The turns that a station remembers. A wait that began before the oldest is shared out as its last
 * part was. More take memory for every station, and make a long wait dearer to share out.
 */
#define TURNS_KEPT 256

/* A turn is [a time in ticks: 48 bits][the owner's id: 16 bits]. */
#define TURN(ticks, id) ((__u64)(ticks) << 16 | (id))
#define TURN_OWNER(turn) ((__u16)(turn))
/* Negative for a turn that another CPU's clock dated a little later. */
#define TURN_AGE(turn, now_ticks)                                                                  \
    ((__s64)(((__u64)(now_ticks) << 16) - ((turn) & ~0xffffULL)) >> 16)

/* Who holds a station's server, and who held it before. */
struct turns {
    __u64 holder; /* With the time up to which it has been charged. */
    __u64 count;  /* Of all past turns. */
    __u32 steps;  /* Taken through past turns since the last drain. */
    __u16 touched;
    __u16 to_whole_line[21];
    __u64 past[TURNS_KEPT]; /* A ring. Each has the time at which it ended. */
};

/* How long a victim waited for a culprit at one station. */
struct pair {
    __u64 key;
    __u64 ticks;
};

#define PAIR_KEY(row, victim, culprit) ((__u64)(row) << 32 | (__u64)(victim) << 16 | (culprit))
#define PAIR_ROW(key) ((__u32)((key) >> 32))
#define PAIR_VICTIM(key) ((__u16)((key) >> 16))
#define PAIR_CULPRIT(key) ((__u16)(key))

/* What the loader sets before loading. */
struct owner_sizes {
    __u32 ids;       /* The cells of each row. 0 if owners are not counted. */
    __u32 pair_bits; /* Each half of the table of pairs has 2^pair_bits. */
};

_Static_assert(sizeof(struct cell) == 64, "a cell is one cache line");
_Static_assert(sizeof(struct owner_entry) % 64 == 0, "a key lies within one cache line");
