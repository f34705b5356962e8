/* From a disk to its row, through a cache that spares the hot path the directory's hash. */
#pragma once

#include "block.h"
#include "disk_maps.h"
#include "stations.h"

/* In per-CPU mode, the number of parts less one. */
const volatile __u32 part_mask = 0;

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

INLINE __u64 *cache_entry(__u64 tag)
{
    return &row_cache[((tag >> 8) * (part_mask + 1) + (tag & 0xff)) % DISK_CACHE_SIZE];
}

__noinline __u32 find_and_cache_row(__u64 disk, __u64 tag)
{
    union disk_key key = {0};
    __u32 row;

    if (read_disk_key(&key.key, disk))
        return ROW_NONE;
    key.part = tag;
    row = find_station(&key.key);
    if (row != ROW_NONE)
        *cache_entry(tag) = tag << 16 | row;
    return row;
}

/* diskseq starts at 1 and is never reused, so an entry cannot outlive its disk's meaning. */
INLINE __u32 disk_row(struct gendisk *disk)
{
    __u64 tag = disk->diskseq << 8, entry;

    if (!tag)
        return ROW_IGNORED;
    if (part_mask)
        tag |= current_cpu() & part_mask;
    entry = *(volatile __u64 *)cache_entry(tag);
    return entry >> 16 == tag ? (__u16)entry : find_and_cache_row(address_of(disk), tag);
}
