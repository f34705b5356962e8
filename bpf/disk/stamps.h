/*
 * The times at which bios were submitted, in a table whose entries overwrite each other. A bio that
 * loses its stamp is left out of the means.
 */
#pragma once

#include "bpf/disk/timing.h"

/* A stamp is [its key's hash: 24 bits][time in ticks: 40 bits]. */
#define STAMP_BITS 15
#define STAMP_TICK_SHIFT 4 /* So a stamp lasts for over two hours. */
#define STAMP_HASH_MASK (~0ULL << 40)

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1 << STAMP_BITS);
    __type(key, __u32);
    __type(value, __u64);
} stamps SEC(".maps");

/* The loader counts them. It is part of each key, so that no stamp outlives a pause. */
__u64 stamping_periods;

INLINE __u64 stamp_key(__u64 address, __u64 detail)
{
    return (address + (detail + stamping_periods) * 0x9e3779b97f4a7c15ULL) * 0xd6e8feb86659fd93ULL;
}

/* A piece that is split off a bio has no submission, and must not find an earlier bio's stamp. */
INLINE __u64 bio_key(const struct bio *bio)
{
    return stamp_key(address_of(bio), address_of(bio->bi_private));
}

/* The same for a bare address. */
INLINE __u64 read_bio_key(const struct bio *bio)
{
    return stamp_key((__u64)bio, (__u64)BPF_CORE_READ(bio, bi_private));
}

INLINE volatile __u64 *stamp_place(__u64 key)
{
    __u32 index = key >> (64 - STAMP_BITS);

    return bpf_map_lookup_elem(&stamps, &index);
}

INLINE bool is_stamp_of(__u64 stamp, __u64 key)
{
    return !((stamp ^ key << STAMP_BITS) & STAMP_HASH_MASK);
}

INLINE __u64 stamp_of_time(__u64 ns)
{
    return ns >> STAMP_TICK_SHIFT & ~STAMP_HASH_MASK;
}

/* `stamp` may be another key's. */
INLINE void put_stamp(__u64 key, __u64 stamp)
{
    volatile __u64 *place = stamp_place(key);

    if (place)
        *place = (key << STAMP_BITS & STAMP_HASH_MASK) | (stamp & ~STAMP_HASH_MASK);
}

/* 0 if there is none. */
INLINE __u64 read_stamp(__u64 key)
{
    volatile __u64 *place = stamp_place(key);
    __u64 stamp = place ? *place : 0;

    return is_stamp_of(stamp, key) ? stamp : 0;
}

INLINE __u64 take_stamp(__u64 key)
{
    volatile __u64 *place = stamp_place(key);
    __u64 stamp = place ? *place : 0;

    if (!stamp || !is_stamp_of(stamp, key))
        return 0;
    *place = 0;
    return stamp;
}

/* How long before `ns` it was made. 0 if it was made later. */
INLINE __u64 stamp_age(__u64 stamp, __u64 ns)
{
    __s64 ticks = (__s64)((stamp_of_time(ns) - stamp) << 24) >> 24;

    return ticks > 0 ? ticks << STAMP_TICK_SHIFT : 0;
}
