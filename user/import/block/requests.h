/* The requests in flight during a trace, found by station, operation and sector. */
#pragma once

#include "import/job_log.h"

enum request_state {
    REQUEST_UNUSED,
    REQUEST_WAITING,
    REQUEST_ISSUED,
    REQUEST_REQUEUED,
    REQUEST_WRITTEN, /* Its data completed. A flush may follow, and then a second completion. */
};

struct request {
    struct logged_job job;
    uint64_t sector;    /* Of the part that remains. */
    uint32_t remaining; /* Bytes. */
    uint32_t next;      /* In its bucket or among the unused. 0 ends the list. */
    enum request_state state;
    uint64_t serial; /* Tells it from later users of its number. */
};

/* Zeroed memory is an empty table. Requests are numbered from 1, and 0 means none. */
struct requests {
    struct request *all;
    uint32_t *buckets;
    uint32_t room, unused; /* The room is a power of two, and also the number of buckets. */
    uint64_t serials;
};

/* Makes more room, or the first. False without memory. */
bool requests_grow(struct requests *requests);
/* Returns the number of the copy, or 0 without memory. Pointers to requests become invalid. */
uint32_t requests_add(struct requests *requests, struct request request);
void requests_remove(struct requests *requests, uint32_t number);
void requests_move(struct requests *requests, uint32_t number, uint64_t sector);
/*
 * The latest request with the station, operation, sector and state of `like`, and if possible its
 * remaining size. `rivals` says whether there was a choice.
 */
uint32_t requests_find(const struct requests *requests, const struct request *like, bool *rivals);
void requests_free(struct requests *requests);
