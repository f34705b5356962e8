/* What the disk probe, its loader and the readers of block traces agree on. */
#pragma once

#include "bpf/common/maps.h"
#include "bpf/common/owner_maps.h"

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
    OPERATION_UNTIMED, /* Completions whose residence is unknown. */
    OPERATION_TOTALS,
};

#define DISK_TOTAL(operation, total)                                                               \
    (TOTAL_FIRST_OF_KIND + OPERATION_TOTALS * (operation) + (total))

/* Recordings store totals by name, so a new one needs a name in user/kinds/disk/kind.c. */
enum disk_total {
    /* The empty writes that carry an fsync. They are no jobs, but diskstats counts them. */
    DISK_EMPTY_WRITES = DISK_TOTAL(DISK_OPERATIONS, 0),
    DISK_FAILED, /* Completions with an error. */
    DISK_REQUEUES,
    /* The requests that ended while submissions were timed. The others showed no sign of a wait. */
    DISK_WATCHED,
    DISK_WATCHED_NS,   /* Their residences. */
    DISK_SUBMISSIONS,  /* Those of their bios that were timed, and which the next five sum over. */
    DISK_ADMISSION_NS, /* Until each was part of a request that the probe knew. */
    DISK_ADMITTED_NS,  /* From then until its end. */
    /* The parts of DISK_ADMISSION_NS in which something besides the tags could hold a bio. */
    DISK_ZONE_NS,
    DISK_WRITEBACK_NS,
    DISK_WEIGHED_NS,
    /* These two are summed as they pass, over all who wait. */
    DISK_THROTTLED_NS,   /* Held by a cgroup's limit, which comes before the submission is seen. */
    DISK_UNCOLLECTED_NS, /* Finished, while the thread that would collect it waited to submit. */
};

_Static_assert((int)DISK_UNCOLLECTED_NS < TOTAL_COUNT, "a bank has room for every total");

/* The rest concerns only the live probe. */

/* A station's key is the kernel's name of the disk, so a recreated disk carries on in its row. */
union disk_key {
    struct station_key key;
    char name[32];
};

/* The argument of the program that adopts one hardware queue's requests. */
struct adoption {
    __u32 folder_fd; /* The caller's descriptor of /sys/block/NAME/mq/N. */
    __u32 row;       /* On 6.1 such a program may not use the map that hands out rows. */
};

/* How long a sign of waiting keeps submissions timed. Less loses the start of more bursts. */
#define TIMING_NS 10000000000ULL

/* The argument of the program that starts to watch a disk's throttle, if it has to be. */
struct inspection {
    __s32 folder_fd; /* The caller's descriptor of /sys/block/NAME, or -1 if the row has rung. */
    __u32 row;
};

/* The cgroup whose limit holds back most of a disk's bios. A limit that is not set is all ones. */
struct holder {
    __u32 changes; /* Odd while the rest is being written. */
    __u32 is_for_writes;
    __u64 bytes_per_second;
    __u32 bios_per_second;
    struct trail cgroup;
};

/*
 * Entries in the cache in front of the directory, each [diskseq: 48 bits][row: 16 bits]. Disks
 * whose diskseq is equal modulo this evict each other and pay for a hash lookup. A larger cache
 * takes the loader longer to clear.
 */
#define DISK_CACHE_SIZE 4096

/*
 * The table of bpf/disk/submitters.h has 2^NOTE_BITS notes. In a smaller one, more are overwritten
 * while their bios wait in a stacked device.
 */
#define NOTE_BITS 15

/*
 * Turns the name of a hidden NVMe path, nvme0c1n2, into that of its namespace, nvme0n2. The
 * namespace's own bios cannot be followed, so its paths' requests are counted together instead.
 */
static inline __attribute__((always_inline)) void name_nvme_path_by_namespace(union disk_key *key)
{
    char *name = key->name;
    __u32 controller = 5, rest;

    if (name[0] != 'n' || name[1] != 'v' || name[2] != 'm' || name[3] != 'e')
        return;
    while (controller < 9 && name[controller] != 'c')
        controller++;
    for (rest = controller + 2; rest < controller + 6 && name[rest] != 'n';)
        rest++;
    if (name[controller] == 'c' && name[rest] == 'n')
        for (__u32 i = 0; i < 16; i++)
            name[controller + i] = name[rest + i];
}
