/* What the disk probe, its loader and the readers of block traces agree on. */
#pragma once

#include "station_maps.h"

/* Grouped as /proc/diskstats groups them. */
enum disk_operation {
    DISK_READ,
    DISK_WRITE,
    DISK_DISCARD,
    DISK_FLUSH,
    DISK_OTHER, /* Passthrough commands, which diskstats leaves out. */
    DISK_OPERATIONS,
};

enum disk_operation_total {
    OPERATION_COMPLETIONS,
    OPERATION_BYTES,
    OPERATION_RESIDENCE_NS,
    OPERATION_UNTIMED, /* Completions that add nothing to the residence: their arrival is unknown.
                        */
    OPERATION_TOTALS,
};

#define DISK_TOTAL(operation, total)                                                               \
    (TOTAL_FIRST_OF_KIND + OPERATION_TOTALS * (operation) + (total))

/* Recordings store these numbers: append, never renumber. */
enum disk_total {
    /* The empty writes that carry an fsync. They are no jobs, but diskstats counts them. */
    DISK_EMPTY_WRITES = DISK_TOTAL(DISK_OPERATIONS, 0),
    DISK_FAILED, /* Completions with an error. */
    DISK_REQUEUES,
};

/* The rest concerns only the live probe. */

/*
 * A station's key is the kernel's name of the disk, so that a recreated disk carries on in the same
 * row. In per-CPU mode each group of CPUs has its own row, told by the last byte.
 */
union disk_key {
    struct station_key key;
    struct {
        char name[31];
        __u8 part;
    };
};

#define DISK_PARTS 64

/* Entries of the cache in front of the directory: [diskseq: 40 bits][part: 8 bits][row: 16 bits] */
#define DISK_CACHE_SIZE 4096

/* The argument of the program that adopts a disk's requests. */
struct adoption {
    __u64 attached_ns; /* Requests older than this may have arrived unseen. */
    __u32 sysfs_fd;    /* The caller's descriptor of /sys/block/NAME. */
    __u32 unused;
};
