/* The kernel's count of what full accept queues have refused, in one network namespace. */
#pragma once

#include <stdint.h>
#include <stdio.h>

struct overflows {
    FILE *file; /* NULL if the count cannot be read. */
    uint64_t total, latest, unclaimed;
};

/* For the namespace that the calling thread is in. */
void overflows_open(struct overflows *overflows);
/* After each cut, before the ports claim their part. */
void overflows_refresh(struct overflows *overflows);
/* How many of the packets that a port's listeners dropped can have been refusals. */
uint64_t overflows_claim(struct overflows *overflows, uint64_t drops);
void overflows_close(struct overflows *overflows);
