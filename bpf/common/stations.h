/*
 * The maps that each probe has, and how a BPF program finds a station's row in them.
 * user/probe/table.c sizes them and is their other user.
 */
#pragma once

#include <stdbool.h>
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_core_read.h>

#include "bpf/common/counting.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";

/* For tests: each program ignores one event in this many. At 0 the verifier removes the check. */
const volatile __u32 drop_one_in = 0;

/* Set by the loader for --per-cpu: see shares_word(). */
const volatile bool per_cpu = false;

#define SHARED_ARRAY(name, value_type)                                                             \
    struct {                                                                                       \
        __uint(type, BPF_MAP_TYPE_ARRAY);                                                          \
        __uint(map_flags, BPF_F_MMAPABLE);                                                         \
        __uint(max_entries, 1);                                                                    \
        __type(key, __u32);                                                                        \
        __type(value, value_type);                                                                 \
    } name SEC(".maps")

SHARED_ARRAY(rows, struct station_row);
SHARED_ARRAY(banks, struct bank);
SHARED_ARRAY(probe_state, struct probe_state);

/* From a station's key to the index of its row, or to ROW_IGNORED. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 1);
    __type(key, struct station_key);
    __type(value, __u32);
} directory SEC(".maps");

/* The indexes of unused rows. Programs and the loader both take from it. */
struct {
    __uint(type, BPF_MAP_TYPE_QUEUE);
    __uint(max_entries, 1);
    __type(value, __u32);
} free_rows SEC(".maps");

INLINE struct bank *bank_at(__u32 index)
{
    return bpf_map_lookup_elem(&banks, &index);
}

INLINE __u32 current_cpu(void)
{
    return bpf_get_smp_processor_id();
}

INLINE int shares_word(void)
{
    return !per_cpu;
}

/* NULL for ROW_IGNORED and ROW_NONE. */
INLINE struct station_row *row_at(__u32 index)
{
    return bpf_map_lookup_elem(&rows, &index);
}

INLINE bool event_dropped_on_purpose(void)
{
    return drop_one_in && bpf_get_prandom_u32() % drop_one_in == 0;
}

/* The verifier allows no shifts or products on a pointer, but a byte swap gives a number. */
INLINE __u64 address_of(const void *pointer)
{
    __u64 address = (__u64)pointer;

    asm("%0 = be64 %0; %0 = be64 %0" : "+r"(address));
    return address;
}

/* No row is free. Unlike ROW_IGNORED this may change, so it must not be cached. */
#define ROW_NONE 0xfffeU

/* Gives a row to a station at its first event. If several CPUs race, the directory picks one. */
INLINE __u32 admit_station(const struct station_key *key, struct probe_state *state)
{
    struct station_row *row;
    __u32 index, *winner;

    if (bpf_map_pop_elem(&free_rows, &index) == 0 && (row = row_at(index))) {
        if (bpf_map_update_elem(&directory, key, &index, BPF_NOEXIST) == 0) {
            row->key = *key;
            publish(&row->in_use);
            return index;
        }
        /* Another CPU admitted it first. The queue has room for every row, so this succeeds. */
        bpf_map_push_elem(&free_rows, &index, 0);
    }
    winner = bpf_map_lookup_elem(&directory, key);
    if (winner)
        return *winner;
    __sync_fetch_and_add(&state->homeless_events, 1);
    return ROW_NONE;
}

/* The index of a station's row, a new one if need be. A hash lookup: cache it on hot paths. */
INLINE __u32 find_station(const struct station_key *key)
{
    __u32 first = 0, *index = bpf_map_lookup_elem(&directory, key);
    struct probe_state *state;

    if (index)
        return *index;
    state = bpf_map_lookup_elem(&probe_state, &first);
    return state && state->admit_unknown ? admit_station(key, state) : ROW_IGNORED;
}
