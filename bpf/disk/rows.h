/* From a disk to its row, through a cache that spares the hot path the directory's hash. */
#pragma once

#include "block.h"
#include "bpf/common/stations.h"
#include "bpf/disk/maps.h"

__u64 row_cache[DISK_CACHE_SIZE];

/* A global function, so that the verifier walks its loop only once. */
__noinline int read_disk_key(struct station_key *key, __u64 disk)
{
    union disk_key *named = (union disk_key *)key;

    if (!named)
        return -1;
    *key = (struct station_key){0};
    if (bpf_core_read_str(named->name, sizeof(named->name), &((struct gendisk *)disk)->disk_name) <
        0)
        return -1;
    name_nvme_path_by_namespace(named);
    return 0;
}

__noinline __u32 find_and_cache_row(__u64 disk, __u64 sequence, __u32 may_admit)
{
    struct station_key key = {0};
    __u32 row;

    if (read_disk_key(&key, disk) || (!may_admit && !bpf_map_lookup_elem(&directory, &key)))
        return ROW_NONE;
    row = find_station(&key);
    if (row != ROW_NONE)
        row_cache[sequence % DISK_CACHE_SIZE] = sequence << 16 | row;
    return row;
}

/*
 * The kernel numbers disks from 1 and never reuses a diskseq, so an entry can match neither while
 * it is zero nor for a later disk. A request without a disk, as on an admin queue, reads as 0.
 */
INLINE __u32 look_up_row(struct gendisk *disk, bool may_admit)
{
    __u64 sequence = disk->diskseq, entry;

    if (!sequence)
        return ROW_IGNORED;
    entry = *(volatile __u64 *)&row_cache[sequence % DISK_CACHE_SIZE];
    return entry >> 16 == sequence ? (__u16)entry
                                   : find_and_cache_row(address_of(disk), sequence, may_admit);
}

INLINE __u32 disk_row(struct gendisk *disk)
{
    return look_up_row(disk, true);
}

/* For events that are no job's, and so must not give a disk its row. */
INLINE __u32 known_disk_row(struct gendisk *disk)
{
    return look_up_row(disk, false);
}
