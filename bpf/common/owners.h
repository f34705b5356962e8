/*
 * From a cgroup and a program's name to a small id. An owner gets one at its first job, and its
 * cgroup's path is copied then, since the cgroup may be gone by the next drain. The loader frees
 * the ids of idle owners (user/probe/ids.c).
 */
#pragma once

#include "bpf/common/owner_maps.h"
#include "bpf/common/stations.h"
#include "owner.h"

const volatile struct owner_sizes owner_sizes = {0};

SHARED_ARRAY(owner_entries, struct owner_entry);
SHARED_ARRAY(owner_state, struct owner_state);
SHARED_ARRAY(free_ids, __u64);

/* Preallocated, because the CPU probe adds to it under a run queue's lock. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, 1);
    __type(key, struct owner_key);
    __type(value, __u32);
} owner_directory SEC(".maps");

/* The id that last had a key with this hash, which mostly spares the directory's lookup. */
#define HINT_BITS 10
__u16 owner_hints[1 << HINT_BITS];

/* Without --by the verifier removes all that this guards. */
INLINE bool counts_owners(void)
{
    return owner_sizes.ids;
}

INLINE struct owner_state *the_owner_state(void)
{
    __u32 first = 0;

    return bpf_map_lookup_elem(&owner_state, &first);
}

INLINE struct owner_entry *owner_entry(__u32 id)
{
    return bpf_map_lookup_elem(&owner_entries, &id);
}

/* ID_OTHER if there is none, or after losing three races for one. */
INLINE __u32 take_free_id(struct owner_state *state)
{
    for (int attempt = 0; attempt < 3; attempt++) {
        __u64 taken = *(volatile __u64 *)&state->ids_taken;
        __u32 position = taken % owner_sizes.ids;
        volatile __u64 *free = bpf_map_lookup_elem(&free_ids, &position);
        __u32 id;

        if (!free || taken == *(volatile __u64 *)&state->ids_given) {
            state->ids_ran_out = true;
            break;
        }
        id = *free;
        if (__sync_val_compare_and_swap(&state->ids_taken, taken, taken + 1) == taken)
            return id;
    }
    return ID_OTHER;
}

/* Appends the cgroup's own name to the entry. Returns 0 where the path ends. */
__noinline int copy_folder(__u32 id, __u64 address)
{
    struct owner_entry *entry = counts_owners() ? owner_entry(id) : 0;

    return entry && extend_trail(&entry->cgroup, (const struct cgroup *)address);
}

/* If two CPUs race, the loser's id serves for this one job, and the loader joins the two. */
__noinline __u32 admit_owner(const struct owner_key *key, __u64 cgroup)
{
    struct owner_state *state = counts_owners() && key ? the_owner_state() : 0;
    struct owner_entry *entry;
    struct owner_key on_stack; /* Linux 6.1 takes no function's argument as a map's key. */
    __u32 id, *known;

    if (!state)
        return ID_OTHER;
    on_stack = *key;
    known = bpf_map_lookup_elem(&owner_directory, &on_stack);
    if (known)
        return *known;
    id = take_free_id(state);
    entry = id == ID_OTHER ? 0 : owner_entry(id);
    if (!entry)
        return ID_OTHER;
    entry->key = *key;
    entry->cgroup.bytes = 0;
    for (int depth = 0; depth <= PATH_DEPTH_MAX && copy_folder(id, cgroup); depth++)
        cgroup = (__u64)BPF_CORE_READ((const struct cgroup *)cgroup, self.parent);
    publish(&entry->state);
    /* A failure only means that the next job is admitted afresh. */
    bpf_map_update_elem(&owner_directory, &on_stack, &id, BPF_NOEXIST);
    return id;
}

/* `cgroup` is the address of the key's, or 0. */
INLINE __u32 find_owner(const struct owner_key *key, __u64 cgroup)
{
    __u64 mixed = (key->cgroup * 31 + key->program_words[0]) * 31 + key->program_words[1];
    volatile __u16 *hint = &owner_hints[mixed * 0x9e3779b97f4a7c15ULL >> (64 - HINT_BITS)];
    __u32 id = *hint;
    const struct owner_entry *entry = owner_entry(id);

    if (entry && entry->state == ENTRY_NAMED && entry->key.cgroup == key->cgroup &&
        entry->key.program_words[0] == key->program_words[0] &&
        entry->key.program_words[1] == key->program_words[1])
        return id;
    id = admit_owner(key, cgroup);
    if (id != ID_OTHER)
        *hint = id;
    return id;
}

/* Ends a name at its first slash: "ksoftirqd/3" is no program of its own. */
__noinline int drop_instance(struct owner_key *key)
{
    if (!counts_owners() || !key)
        return 0;
    for (int i = 1; i < PROGRAM_NAME_SIZE; i++)
        if (key->program[i] == '/' || !key->program[i - 1])
            key->program[i] = 0;
    return 0;
}

/* Threads name themselves freely, so the program is the name of the first. */
INLINE void read_program(struct owner_key *key, const struct task_struct___owned *task)
{
    const __u64 *name = (const __u64 *)&task->group_leader->comm;

    key->program_words[0] = name[0];
    key->program_words[1] = name[1];
}

INLINE __u64 cgroup_number(const struct cgroup *cgroup)
{
    return cgroup->self.serial_nr + 1;
}

/* `key` has the program's name already. */
INLINE __u32 find_task_owner(struct owner_key *key, const struct task_struct___owned *task)
{
    const struct cgroup *cgroup = task_cgroup(task);

    key->cgroup = cgroup_number(cgroup);
    if (task->flags & PF_KTHREAD) {
        key->cgroup |= KEY_IN_KERNEL;
        drop_instance(key);
    }
    return find_owner(key, address_of(cgroup));
}

INLINE __u32 task_owner(const struct task_struct___owned *task)
{
    struct owner_key key;

    read_program(&key, task);
    return find_task_owner(&key, task);
}
