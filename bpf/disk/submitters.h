/*
 * Whose a bio is. Only its submission is sure to happen in its owner's task: a request may be
 * inserted or issued by a worker, or by whoever runs the queue next. So the submission leaves a
 * note, which the request's first event reads. The loader switches notes on only where that can
 * happen (user/kinds/disk/noting.c).
 *
 * A note's key is the bio's vector of pages, which its splits and clones share. That carries the
 * owner down through dm and md, even where their own threads submit the clones. A loop device hands
 * on only the pages, and dm-crypt only the sector, so those get notes of their own.
 *
 * Notes overwrite each other and are never removed. One that is missing falls back on the current
 * task, and one that is stale needs the same vector and the same page to be mistaken.
 */
#pragma once

#include <bpf/bpf_tracing.h>

#include "bpf/common/owners.h"
#include "bpf/disk/rows.h"

/* A note is [its key's hash: 39 bits][NOTE_HANDED_DOWN][generation: 8 bits][id: 16 bits]. */
SHARED_ARRAY(notes, __u64);

/* Odd while notes are on. It is part of each key, so no note outlives a switch. */
__u64 note_switches;

#define NOTE_HANDED_DOWN (1ULL << 24) /* For a bio that is about to be submitted. */
#define NOTE_OWNER_MASK (NOTE_HANDED_DOWN - 1)
#define NOTE_HASH(note) ((note) >> 25)

/* The most pieces of memory that a bio has. */
#define BIO_VECTORS_MAX 256

/* The task in which a program runs. */
struct caller {
    const struct task_struct___owned *task;
    __u32 owner; /* 0 if it has not been looked up. */
};

INLINE struct caller the_caller(void)
{
    return (struct caller){(const struct task_struct___owned *)bpf_get_current_task_btf(), 0};
}

INLINE bool is_kernel_thread(struct caller caller)
{
    return caller.task->flags & PF_KTHREAD;
}

/* A global function, since the verifier takes milliseconds for each path through a task's fields.
 */
__noinline __u32 look_up_caller(void)
{
    return counts_owners() ? task_owner(the_caller().task) : ID_OTHER;
}

INLINE bool takes_notes(void)
{
    return note_switches & 1;
}

INLINE __u64 note_hash(__u64 first, __u64 second)
{
    __u64 mixed = ((first + note_switches) * 0x9e3779b97f4a7c15ULL) ^ second;

    return (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93ULL;
}

INLINE volatile __u64 *note_place(__u64 hash)
{
    __u32 index = hash >> (64 - NOTE_BITS);

    return bpf_map_lookup_elem(&notes, &index);
}

INLINE void write_note(__u64 hash, __u64 content)
{
    volatile __u64 *place = note_place(hash);

    if (place)
        *place = NOTE_HASH(hash) << 25 | content;
}

/* What write_note() was given, or 0 if the note is gone or its id has been retired since. */
INLINE __u32 read_note(__u64 hash)
{
    volatile __u64 *place = note_place(hash);
    __u64 note = place ? *place : 0;
    const struct owner_entry *entry = owner_entry((__u16)note);

    if (NOTE_HASH(note) != NOTE_HASH(hash) || !entry || entry->state != ENTRY_NAMED ||
        entry->generation != (__u8)(note >> 16))
        return 0;
    return note & (NOTE_HANDED_DOWN | NOTE_OWNER_MASK);
}

INLINE __u32 note_of_owner(__u32 id)
{
    const struct owner_entry *entry = owner_entry(id);

    return entry ? entry->generation << 16 | id : ID_OTHER;
}

/* A bio without data has no vector, and is never split. */
INLINE __u64 vector_hash(__u64 bio, __u64 vector, __u64 first_page)
{
    return note_hash(vector ?: bio, first_page);
}

INLINE __u64 first_page(const struct bio *bio)
{
    return address_of(bio->bi_io_vec->bv_page);
}

INLINE __u64 bio_hash(const struct bio *bio)
{
    const struct bio_vec *vector = bio->bi_io_vec;

    return vector ? vector_hash(0, address_of(vector), address_of(vector->bv_page))
                  : vector_hash(address_of(bio), 0, 0);
}

INLINE __u64 sector_hash(__u32 device, __u64 sector)
{
    return note_hash(sector, device);
}

/* Work that no program is known for. It still has a cgroup, unless `cgroup` is a root or NULL. */
INLINE __u32 kernel_owner(struct owner_key *key, const struct cgroup *cgroup)
{
    if (cgroup && !BPF_CORE_READ(cgroup, level))
        cgroup = 0;
    key->cgroup = KEY_IN_KERNEL | (cgroup ? BPF_CORE_READ(cgroup, self.serial_nr) + 1 : 0);
    return find_owner(key, (__u64)cgroup);
}

/* For a bare address. */
__noinline __u32 writeback_owner(__u64 address)
{
    const struct bio *bio = (const struct bio *)address;
    struct owner_key key = {.program = "writeback"};
    const struct cgroup *dirtier;

    if (!counts_owners())
        return ID_OTHER;
    dirtier = read_dirtying_cgroup(bio);
    return kernel_owner(&key, BPF_CORE_READ(dirtier, level) ? dirtier : read_bio_cgroup(bio));
}

/*
 * A task that syncs a file also writes the pages that other cgroups dirtied. The bio then names
 * that cgroup.
 */
INLINE bool writes_for_another(const struct bio *bio, const struct task_struct___owned *task)
{
    const struct cgroup_subsys_state *charged =
        bio->bi_opf & REQ_OP_WRITE ? bio_cgroup_state(bio) : 0;

    return charged && charged->parent &&
           address_of(charged) != address_of(CONTROLLER_OF(task->cgroups, io_cgrp_id));
}

/* The owner as far as the task and the bio itself show it. */
INLINE __u32 submitter_of(const struct bio *bio, struct caller caller)
{
    const struct task_struct___owned *task = caller.task;
    bool is_kernel = is_kernel_thread(caller);
    struct owner_key key;

    if (!is_kernel && !writes_for_another(bio, task))
        return caller.owner ?: look_up_caller();
    if ((bio->bi_opf & REQ_OP_MASK) == REQ_OP_WRITE && !bio->bi_iter.bi_size) {
        key = (struct owner_key){.program = "flush"};
    } else if (bio->bi_opf & REQ_OP_WRITE &&
               (!is_kernel || bio_is_background(bio) || task_writes_back(task))) {
        return writeback_owner(address_of(bio));
    } else {
        read_program(&key, task);
        drop_instance(&key);
    }
    return kernel_owner(&key, read_bio_cgroup(bio));
}

/* What a kernel thread's bio has from the one that it was made for, or 0. */
INLINE __u32 inherited_note(const struct bio *bio, __u64 hash)
{
    __u32 note = read_note(hash);

    if (note & NOTE_HANDED_DOWN)
        return note & NOTE_OWNER_MASK;
    if (!bio_borrows_vector(bio))
        return 0;
    return note ?: read_note(note_hash(0, first_page(bio)));
}

/* Returns how many bytes that piece has. */
__noinline __u32 note_page(__u64 address, __u32 note)
{
    const struct bio_vec *piece = (const struct bio_vec *)address;

    if (!counts_owners())
        return 0;
    write_note(note_hash(0, (__u64)BPF_CORE_READ(piece, bv_page)), note);
    return BPF_CORE_READ(piece, bv_len);
}

/* The file system below may start a bio at any of them. */
INLINE void note_pages(const struct bio *bio, __u32 note)
{
    __u64 size = bpf_core_type_size(struct bio_vec), index = bio->bi_iter.bi_idx;
    __s64 left = (__s64)bio->bi_iter.bi_size + bio_start_in_piece(bio);
    __u64 piece = address_of(bio->bi_io_vec) + index * size;

    if (!bio->bi_io_vec)
        return;
    if (!index && left <= bio->bi_io_vec->bv_len) {
        write_note(note_hash(0, first_page(bio)), note);
        return;
    }
    for (int count = 0; count < BIO_VECTORS_MAX && left > 0; count++, piece += size)
        left -= note_page(piece, note);
}

/* For every disk, since one that is not measured may lie above one that is. Returns the id. */
INLINE __u32 note_submission(const struct bio *bio)
{
    const struct gendisk *disk = bio->bi_bdev->bd_disk;
    __u64 hash = bio_hash(bio);
    struct caller caller = the_caller();
    __u32 note = is_kernel_thread(caller) ? inherited_note(bio, hash) : 0;

    if (!note)
        note = note_of_owner(submitter_of(bio, caller));
    write_note(hash, note);
    if (disk->major == LOOP_MAJOR)
        note_pages(bio, note);
    else if (!disk->queue->mq_ops)
        write_note(sector_hash(disk_device(disk), bio->bi_iter.bi_sector), note);
    return (__u16)note;
}

SEC("tp_btf/block_bio_queue")
int BPF_PROG(note_submitter, struct bio *bio)
{
    note_submission(bio);
    return 0;
}

/* A sector's note serves once, so that a later bio that merely covers it cannot find it. */
SEC("tp_btf/block_bio_remap")
int BPF_PROG(note_remap, struct bio *bio, __u32 device, __u64 sector)
{
    __u64 hash = sector_hash(device, sector);
    __u32 note = read_note(hash);

    if (note) {
        write_note(hash, 0);
        write_note(bio_hash(bio), note | NOTE_HANDED_DOWN);
    }
    return 0;
}
