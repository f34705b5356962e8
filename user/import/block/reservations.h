/* Who lately queued I/O for which sectors, so that a later event there can be given its owner. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Only the latest are kept. An I/O that waits while this many others are queued loses its owner. */
#define RESERVATIONS_KEPT 65536

struct reservation {
    uint64_t sector;
    uint32_t sectors; /* From 1 to 2^23, which is 4 GiB. */
    uint32_t device;
    uint16_t owner;
    uint8_t operation;
    bool is_taken;     /* The caller sets it, so that another for the same sector comes first. */
    uint64_t previous; /* The serial number of the one before it in its bucket, or 0. */
};

/* Zeroed memory has none. */
struct reservations {
    struct reservation ring[RESERVATIONS_KEPT]; /* By serial number, which counts from 1. */
    uint64_t buckets[RESERVATIONS_KEPT];
    uint64_t count;
    uint32_t scales; /* A bit for each that is in use. */
};

void reservations_add(struct reservations *reservations, struct reservation reservation);
/* The likeliest reservation on the first sector of `place`, for its device and operation. Or NULL.
 */
struct reservation *reservations_find(struct reservations *reservations, struct reservation place);
