/* Whose a request is, and whose turn at the disk a completion ends. Include it after the slots. */
#pragma once

#include "bpf/common/blame.h"
#include "bpf/disk/submitters.h"

/* Flushes, and writes that come with one, since the loader last looked. */
__u64 flushing_requests;
/* Set once a driver has refused a request before the request's first event. */
bool has_refusals;

/*
 * The owner of each CPU's last completion, in a cache line of its own. Requests complete in
 * batches, so the next one's cell can mostly be fetched before its slot tells whose it is.
 */
#define GUESSING_CPUS 256
__u16 last_owners[GUESSING_CPUS][32] __attribute__((aligned(64)));

INLINE __u16 *last_owner(void)
{
    return last_owners[current_cpu() % GUESSING_CPUS];
}

INLINE void fetch_cell(__u32 row, __u32 owner)
{
    struct cell *cell = cell_at(row, owner);

    if (cell)
        fetch_for_writing(&cell->touched);
}

INLINE void fetch_for_completion(__u32 row)
{
    struct turns *station = turns_at(row);

    fetch_cell(row, *last_owner());
    if (station)
        fetch_for_writing(&station->touched);
}

/* A request that has a scheduler's tag is inserted first, unless it goes round the scheduler. */
INLINE bool may_be_in_its_task(const struct request *request, bool is_issue, struct caller caller)
{
    return !is_kernel_thread(caller) && !(is_issue && request->internal_tag >= 0);
}

/* Looks up the likely owner while the slot is on its way, and starts to fetch its cell too. */
INLINE struct caller fetch_for_arrival(__u32 row, const struct request *request, bool is_issue)
{
    struct caller caller = the_caller();

    if (may_be_in_its_task(request, is_issue, caller)) {
        caller.owner = task_owner(caller.task);
        fetch_cell(row, caller.owner);
    }
    return caller;
}

/* For a bare address. */
__noinline __u32 unknown_flush_owner(__u64 bio)
{
    struct owner_key key = {.program = "flush"};

    return counts_owners() ? kernel_owner(&key, read_bio_cgroup((const struct bio *)bio))
                           : ID_OTHER;
}

/*
 * A flush is the work of the request that asked for it first, whose tag it borrows. Others that
 * asked meanwhile share it for nothing.
 */
__noinline __u32 flush_owner(__u64 flush)
{
    const struct request *asker;
    const struct bio_vec *vector;
    const struct bio *bio;
    struct slot_ref ref;

    if (!counts_owners())
        return ID_OTHER;
    __sync_fetch_and_add(&flushing_requests, 1);
    asker = request_with_tag_of((const struct request *)flush);
    if (asker && slot_find(&ref, (__u64)asker) && ref.state & SLOT_PRESENT)
        return ref.slot->owner;
    bio = BPF_CORE_READ(asker, bio);
    vector = BPF_CORE_READ(bio, bi_io_vec);
    return (__u16)read_note(
               vector_hash((__u64)bio, (__u64)vector, (__u64)BPF_CORE_READ(vector, bv_page)))
               ?: unknown_flush_owner((__u64)bio);
}

INLINE __u64 refusal_hash(const struct request *request)
{
    return note_hash(address_of(request), address_of(request->bio));
}

/* A refusal's note serves once. */
INLINE __u32 take_refusal(const struct request *request)
{
    __u64 hash = refusal_hash(request);
    __u32 note = read_note(hash);

    if (note)
        write_note(hash, 0);
    return (__u16)note;
}

/*
 * At the request's first event. A write that waited for a flush is started by a worker, or goes
 * round the scheduler and is issued by whoever runs the queue next.
 */
INLINE __u32 request_owner(const struct request *request, bool is_issue, struct caller caller)
{
    const struct bio *bio = request->bio;
    __u32 owner = 0;

    if (!bio)
        return (request->cmd_flags & REQ_OP_MASK) == REQ_OP_FLUSH ? flush_owner(address_of(request))
                                                                  : look_up_caller();
    if (has_refusals)
        owner = take_refusal(request);
    if (!owner && takes_notes())
        owner = (__u16)read_note(bio_hash(bio));
    if (bio_asks_for_flush(bio) && !may_be_in_its_task(request, is_issue, caller)) {
        __sync_fetch_and_add(&flushing_requests, 1);
        return owner ?: unknown_flush_owner(address_of(bio));
    }
    return owner ?: submitter_of(bio, caller);
}

/* The first refusal comes in the submitter's task, and the next try may not. */
INLINE void note_refusal(const struct request *request)
{
    if (!request->bio)
        return;
    write_note(refusal_hash(request), note_of_owner(request_owner(request, true, the_caller())));
    has_refusals = true;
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
