/* Whose a request is, and whose turn at the disk a completion ends. Include it after the slots. */
#pragma once

#include "bpf/common/blame.h"
#include "bpf/disk/submitters.h"

/*
 * A flush is the work of the request that asked for it first, whose tag it borrows. Others that
 * asked meanwhile share it for nothing.
 */
__noinline __u32 flush_owner(__u64 flush)
{
    struct owner_key unknown = {.program = "flush"};
    const struct request *asker;
    const struct bio_vec *vector;
    const struct bio *bio;
    struct slot_ref ref;

    if (!counts_owners())
        return ID_OTHER;
    asker = request_with_tag_of((const struct request *)flush);
    if (asker && slot_find(&ref, (__u64)asker) && ref.state & SLOT_PRESENT)
        return ref.slot->owner;
    bio = BPF_CORE_READ(asker, bio);
    vector = BPF_CORE_READ(bio, bi_io_vec);
    return (__u16)read_note(
               vector_hash((__u64)bio, (__u64)vector, (__u64)BPF_CORE_READ(vector, bv_page)))
               ?: kernel_owner(&unknown, 0);
}

INLINE __u32 request_owner(const struct request *request)
{
    const struct bio *bio = request->bio;

    if (bio)
        return bio_owner(bio);
    if ((request->cmd_flags & REQ_OP_MASK) == REQ_OP_FLUSH)
        return flush_owner(address_of(request));
    return task_owner((const struct task_struct___owned *)bpf_get_current_task_btf());
}

/*
 * A disk does not show which request it is serving. One server serves the request that completes
 * next, so the time since the last completion counts as this one's turn, and the rest of its stay
 * as its wait. user/analysis/ownership.c corrects the amount for a disk with several servers.
 */
INLINE void end_turn(struct cell *cell, __u32 row, __u32 owner, __u64 arrival_ns, __u64 now)
{
    struct turns *station = turns_at(row);
    __s64 stay = (__s64)(to_ticks(now) - to_ticks(arrival_ns)), held;
    __u64 last;

    if (!station || !cell)
        return;
    last = __sync_lock_test_and_set(&station->holder, TURN(to_ticks(now), owner));
    held = last ? TURN_AGE(last, to_ticks(now)) : stay;
    held = held < stay ? held : stay;
    if (held > 0)
        __sync_fetch_and_add(&cell->held_ticks, held);
    else
        held = 0;
    if (last && TURN_OWNER(last) != owner)
        station->past[__sync_fetch_and_add(&station->count, 1) % TURNS_KEPT] = last;
    if (held < stay)
        blame_wait(&(struct wait){.end = to_ticks(now) - held,
                                  .length = stay - held,
                                  .row = row,
                                  .owner = owner,
                                  .holder = owner},
                   cell, station);
}
