/*
 * The block layer's events, whichever tool traced them, and their pairing into requests. A bio is
 * one I/O as it is submitted to the block layer, and a request is one or more bios as a driver gets
 * them.
 */
#pragma once

#include "bpf/disk/maps.h"
#include "import/job_log.h"

enum block_action {
    BLOCK_QUEUE,    /* A bio was submitted. */
    BLOCK_ALLOCATE, /* A request was made for it. */
    BLOCK_INSERT,
    BLOCK_ISSUE,
    BLOCK_REQUEUE,
    BLOCK_FRONT_MERGE,
    BLOCK_BACK_MERGE,       /* blktrace writes this for a bio and for a request. */
    BLOCK_REQUEST_MERGE,    /* The request joined another. */
    BLOCK_COMPLETE,         /* blktrace: of a bio or of a request. */
    BLOCK_COMPLETE_REQUEST, /* The other tools tell them apart. */
    BLOCK_COMPLETE_BIO,
};

/* Laid out to be sorted by time, and then by its place in the file. */
struct block_event {
    int64_t time_ns, order;
    uint64_t sector;
    uint32_t bytes;
    uint16_t station;
    uint8_t action;
    uint8_t operation : 7, failed : 1;
};

/* Where an event happened. */
struct block_origin {
    uint32_t major, minor, cpu;
};

/*
 * CPUs share a slot when their numbers differ by a multiple of this, and can then make a bio's
 * merge look like a request's. More slots cost memory for every device.
 */
#define CPU_SLOTS 64

struct traced_device {
    uint32_t major, minor;
    bool has_requests; /* Otherwise its jobs are bios, as on dm, md and zram. */
    /* The bio that each CPU is submitting, as its sector plus 1. */
    uint64_t submitting[CPU_SLOTS];
};

/* Set `log`, and zero the rest. */
struct block_events {
    struct job_log *log;
    struct sorter sorted;
    struct traced_device *devices; /* By the log's station numbers. */
    size_t latest_device;
    int64_t first_ns; /* Of any event. */
    bool has_first;
};

/* In any order of time, so long as each CPU's events are in theirs. Sets `order` and `station`. */
int block_events_add(struct block_events *events, struct block_origin origin,
                     struct block_event event, struct error *error);
/* Gives the trace's device this name, if there is only one. */
void block_events_name(struct block_events *events, const char *name);
/* Logs the requests, with `zero_ns` taken off their times, and notes what could not be paired. */
int block_events_match(struct block_events *events, int64_t zero_ns, struct reading *reading,
                       struct error *error);
void block_events_free(struct block_events *events);
