/*
 * The table of jobs present: one slot for each, found by the job's kernel address with open
 * addressing. It keeps lost events from making n drift. A slot is marked present only after its
 * job's arrival was counted, and a departure is counted only by whoever clears that mark. So a
 * departure whose arrival was missed changes nothing, and an arrival that finds its address still
 * present knows that a departure was missed and closes the old job first.
 *
 * A slot goes from idle to claimed (one program is filling it) to present, and back to idle. It
 * remembers its address after the job has left, so the next job there reuses it. Any idle slot may
 * be taken over by another address, but none ever becomes empty again, so a search can stop at the
 * first empty one.
 *
 * The includer first defines `struct slot`, starting with `__u64 state`. The loader sizes the table
 * with probe_size_slots().
 *
 *     arrival:    slot_find(); close the old job if SLOT_PRESENT; slot_claim(); fill the slot
 *                 between event_begin() and event_commit(); slot_publish()
 *     departure:  slot_find(); copy what is needed; count only if slot_release() succeeds
 */
#pragma once

#include "bpf/common/stations.h"

/* The table has 2^slot_bits slots. The loader sets this and the maps' real sizes. */
const volatile __u32 slot_bits = 1;

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE); /* Never mapped: this aligns the slots with cache lines. */
    __uint(max_entries, 2);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct slot)); /* Without a type, so that a loader may shorten it. */
} slots SEC(".maps");

/* A bit for each slot that has ever been taken, which spares the sweep most of the table. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u64);
} used_slots SEC(".maps");

/* state: [the address's bits 3 to 56][generation: 8 bits][claimed][present] */
#define SLOT_PRESENT 1ULL
#define SLOT_CLAIMED 2ULL
#define SLOT_GENERATION 4ULL /* Lets the sweep tell a job from the next at the same address. */
#define SLOT_STATUS_MASK 0x3ffULL
/*
 * How many slots a search looks at. With fewer, a job in a crowded table more often finds no slot
 * and is counted as a lost event. With more, the search for an absent address takes longer once
 * most slots have been used.
 */
#define SLOT_TRIES 24
#define NO_SLOT 0xffffffffU

/* A slot, and its state when it was found. */
struct slot_ref {
    struct slot *slot;
    __u64 state;
};

/* The address as `state` holds it. */
INLINE __u64 slot_tag(__u64 address)
{
    return (address << 7) & ~SLOT_STATUS_MASK;
}

/* Kernel addresses have all of their top bits set. */
INLINE __u64 slot_address(__u64 state)
{
    return (state & ~SLOT_STATUS_MASK) >> 7 | 0xfe00000000000000ULL;
}

/* Double hashing. The stride is odd, so the attempts visit different slots of the table. */
INLINE __u32 slot_index(__u64 tag, __u32 attempt)
{
    __u64 hash = (tag >> 10) * 0x9e3779b97f4a7c15ULL;
    __u32 stride = (__u32)(hash >> 16) | 1;

    return ((__u32)(hash >> (64 - slot_bits)) + attempt * stride) & ((1U << slot_bits) - 1);
}

INLINE bool slot_at(struct slot_ref *ref, __u32 index)
{
    ref->slot = bpf_map_lookup_elem(&slots, &index);
    if (!ref->slot)
        return false;
    ref->state = *(volatile __u64 *)&ref->slot->state;
    return true;
}

/* The slot where a search for this address starts, and mostly ends. */
INLINE struct slot *likely_slot(__u64 address)
{
    __u32 index = slot_index(slot_tag(address), 0);

    return bpf_map_lookup_elem(&slots, &index);
}

/* The two searches are global functions so that the verifier walks their loops only once. */
__noinline __u32 slot_search_tag(__u64 tag)
{
    struct slot_ref ref;

    for (__u32 attempt = 1; attempt < SLOT_TRIES; attempt++) {
        __u32 index = slot_index(tag, attempt);

        if (!slot_at(&ref, index) || !ref.state)
            break;
        if ((ref.state & ~SLOT_STATUS_MASK) == tag)
            return index;
    }
    return NO_SLOT;
}

/* Claims the slot in `ref` if it is idle and has not changed since it was read. */
INLINE bool slot_take(struct slot_ref *ref, __u64 tag)
{
    __u64 generation = (ref->state + SLOT_GENERATION) & SLOT_STATUS_MASK;
    __u64 claimed = tag | generation | SLOT_CLAIMED;

    if (ref->state & (SLOT_PRESENT | SLOT_CLAIMED) ||
        __sync_val_compare_and_swap(&ref->slot->state, ref->state, claimed) != ref->state)
        return false;
    ref->state = claimed;
    return true;
}

INLINE __u32 slot_mark_used(__u32 index)
{
    __u32 group = index / SLOTS_PER_GROUP;
    __u64 *used = bpf_map_lookup_elem(&used_slots, &group);

    if (used)
        __sync_fetch_and_or(used, 1ULL << index % SLOTS_PER_GROUP);
    return index;
}

__noinline __u32 slot_search_idle(__u64 tag)
{
    struct slot_ref ref;

    for (__u32 attempt = 0; attempt < SLOT_TRIES; attempt++) {
        __u32 index = slot_index(tag, attempt);

        if (!slot_at(&ref, index))
            break;
        if (slot_take(&ref, tag))
            return slot_mark_used(index);
        /* Another CPU has just taken a slot for this very job, which must not get two. */
        if ((*(volatile __u64 *)&ref.slot->state & ~SLOT_STATUS_MASK) == tag)
            break;
    }
    return NO_SLOT;
}

/* The slot that has this address, present or not. If there is none, `ref` is zeroed. */
INLINE bool slot_find(struct slot_ref *ref, __u64 address)
{
    __u64 tag = slot_tag(address);

    if (slot_at(ref, slot_index(tag, 0)) && ref->state) {
        if ((ref->state & ~SLOT_STATUS_MASK) == tag)
            return true;
        if (slot_at(ref, slot_search_tag(tag)) && (ref->state & ~SLOT_STATUS_MASK) == tag)
            return true;
    }
    ref->slot = 0;
    ref->state = 0;
    return false;
}

/* Reserves a slot for a new job, given what slot_find() left in `ref`. False if there is none. */
INLINE bool slot_claim(struct slot_ref *ref, __u64 address)
{
    __u64 tag = slot_tag(address);

    if (ref->slot && ref->state & (SLOT_PRESENT | SLOT_CLAIMED))
        return false;
    if (ref->slot && slot_take(ref, tag))
        return true;
    return slot_at(ref, slot_search_idle(tag));
}

/*
 * Marks a claimed slot present. Call it after event_commit(), whose atomic orders the slot's fields
 * before this store, so that whoever sees the mark also sees the fields.
 */
INLINE void slot_publish(struct slot_ref *ref)
{
    ref->state ^= SLOT_CLAIMED | SLOT_PRESENT;
    *(volatile __u64 *)&ref->slot->state = ref->state;
}

/*
 * Makes a present slot claimed again, if it is as it was found, so that its job can be changed
 * without ending meanwhile. slot_publish() follows.
 */
INLINE bool slot_suspend(struct slot_ref *ref)
{
    __u64 found = ref->state, generation = (found + SLOT_GENERATION) & SLOT_STATUS_MASK;

    ref->state = (found & ~SLOT_STATUS_MASK) | (generation ^ (SLOT_PRESENT | SLOT_CLAIMED));
    return found & SLOT_PRESENT &&
           __sync_val_compare_and_swap(&ref->slot->state, found, ref->state) == found;
}

/*
 * Ends the job, if the slot is as it was found. Of several that try, such as a tracepoint and the
 * sweep, exactly one succeeds, and that one counts the departure. The slot may be reused at once,
 * so copy its fields first.
 */
INLINE bool slot_release(struct slot_ref *ref)
{
    __u64 idle = ref->state & ~SLOT_PRESENT;
    __u64 found = ref->state;

    ref->state = idle;
    return found & SLOT_PRESENT &&
           __sync_val_compare_and_swap(&ref->slot->state, found, idle) == found;
}
