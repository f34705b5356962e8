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
    /* Hints only tell whose I/O it is, and belong to no station. */
    BLOCK_HINT_NAME, /* From now on, the pid in `sector` is this task. */
    /* A remap, as two events in a row. Each has its device in `bytes`. */
    BLOCK_HINT_SOURCE, /* It has its number of sectors in place of a task. */
    BLOCK_HINT_TARGET,
};

/* Above every pid, and every task of programs.h. */
#define BLOCK_TASKS (1 << 22)

/* Laid out to be sorted by time, and then by its place in the file. */
struct block_event {
    int64_t time_ns;
    int64_t order; /* That place times BLOCK_TASKS, plus its task or pid. */
    uint64_t sector;
    uint32_t bytes;
    uint16_t station;
    uint8_t action;
    uint8_t operation : 6, failed : 1;
    uint8_t needs_flush : 1; /* Before its data, if it has any. */
};

static inline uint32_t block_event_task(const struct block_event *event)
{
    return event->order % BLOCK_TASKS;
}

#define SECTOR_SIZE 512
#define MINOR_BITS 20

/* As the kernel packs them. */
static inline uint32_t device_number(uint32_t major, uint32_t minor)
{
    return major << MINOR_BITS | minor;
}

/* Where an event happened. */
struct block_origin {
    uint32_t major, minor, cpu;
    uint32_t task; /* Below BLOCK_TASKS. It matters only where owners are wanted. */
};

/*
 * CPUs share a slot when their numbers differ by a multiple of this, and can then make a bio's
 * merge look like a request's. More slots cost memory for every device.
 */
#define CPU_SLOTS 64

struct traced_device {
    uint32_t major, minor;
    bool has_requests; /* Otherwise its jobs are bios, as on dm, md and zram. */
    bool has_bios;     /* Their queuing was traced. */
    /* The bio that each CPU is submitting, as its sector plus 1. */
    uint64_t submitting[CPU_SLOTS];
};

struct block_events {
    struct job_log *log;
    struct sorter sorted;
    struct traced_device *devices; /* By the log's station numbers. */
    size_t latest_device;
    int64_t first_ns; /* Of any event. */
    bool has_first;
    struct programs *programs; /* NULL unless owners are wanted. */
    bool has_tasks;            /* Some event tells who queued an I/O. */
};

/* `by_pid` as for programs_new(). */
int block_events_start(struct block_events *events, struct job_log *log, bool by_pid,
                       const struct reading *reading, struct error *error);

/* In any order of time, so long as each CPU's events are in theirs. Sets `order` and `station`. */
int block_events_add(struct block_events *events, struct block_origin origin,
                     struct block_event event, struct error *error);
/* The I/O of `event`, on `device`, was a stacked device's at `source_sector`. */
struct block_remap {
    uint32_t device, source_device;
    uint64_t source_sector;
};

/* These two are only for a trace whose owners are wanted. */
int block_events_add_remap(struct block_events *events, struct block_remap remap,
                           struct block_event event, struct error *error);
int block_events_add_name(struct block_events *events, int64_t time_ns, uint32_t pid,
                          const char *name, struct error *error);
/* Gives the trace's device this name, if there is only one. */
void block_events_name(struct block_events *events, const char *name);
/* Logs the requests, with `zero_ns` taken off their times, and notes what could not be paired. */
int block_events_match(struct block_events *events, int64_t zero_ns, struct reading *reading,
                       struct error *error);
void block_events_free(struct block_events *events);
