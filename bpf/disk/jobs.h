/* A request or a bio as a job: its slot, and the ways it begins and ends. */
#pragma once

#include "bpf/disk/rows.h"

enum phase {
    PHASE_QUEUED, /* Inserted or requeued, and not yet with the driver. */
    PHASE_ISSUED,
    PHASE_FLUSHING, /* Its data is written, and it waits for the flush that follows. */
    PHASE_ADOPTED,  /* Present before the probe was, so its times are unknown. */
    PHASE_BIO,      /* A bio, which has no phases that the probe can see. */
};

struct job {
    __u64 arrival_ns;
    __u64 wait_ns;
    __u32 bytes;
    __u16 row;
    __u16 level : 9; /* The n it found, up to KERNEL_LEVELS. */
    __u16 operation : 3;
    __u16 phase : 3;
};

struct slot {
    __u64 state;
    struct job job;
    __u16 touched; /* See fetch_for_writing(). */
    __u16 owner;
    __u16 to_whole_line[14];
};

#include "bpf/common/slots.h"
#include "bpf/disk/owners.h"

/*
 * Starts to fetch the slot and the row, which another CPU probably wrote last. Read the clock after
 * this, so that the waits overlap.
 */
INLINE void fetch_slot_and_row(__u32 row_index, __u64 address)
{
    struct slot *slot = likely_slot(address);
    struct station_row *row = row_at(row_index);

    if (slot)
        fetch_for_writing(&slot->touched);
    if (row && shares_word())
        fetch_for_writing(&row->touched);
}

/* The kernel gives odd numbers to the operations that write, which sorts the remaining ones. */
INLINE enum disk_operation operation_of(__u32 flags)
{
    __u32 operation = flags & REQ_OP_MASK;

    if (operation <= REQ_OP_WRITE)
        return operation;
    if (operation >= REQ_OP_DRV_IN)
        return DISK_OTHER;
    if (operation == REQ_OP_FLUSH)
        return DISK_FLUSH;
    return operation == REQ_OP_DISCARD ? DISK_DISCARD : operation & 1;
}

INLINE void add_completion(const struct event *event, __u32 operation, __u32 bytes)
{
    event_add(event, DISK_TOTAL(operation, OPERATION_COMPLETIONS), 1);
    event_add(event, DISK_TOTAL(operation, OPERATION_BYTES), bytes);
}

/* The rare cases are global functions, which the verifier checks once and not at every call. */

__noinline int tally(__u32 row_index, __u32 total)
{
    struct station_row *row = row_at(row_index);

    if (row)
        count_total(row, total, 1);
    return 0;
}

/* A completion that is known to have happened, though the job was not followed from end to end. */
__noinline int tally_untimed(__u32 row_index, __u32 operation, __u32 bytes, __u32 owner)
{
    struct station_row *row = row_at(row_index);
    struct event event;

    if (!row || !event_begin(&event, row, TALLY))
        return 0;
    add_completion(&event, operation, bytes);
    event_add(&event, DISK_TOTAL(operation, OPERATION_UNTIMED), 1);
    if (counts_owners())
        cell_add_bytes(cell_at(row_index, owner), &event, bytes);
    event_commit(&event, 0);
    return 0;
}

/* A job that was merged into another, or that left unseen before it could be followed. */
INLINE void leave_unserved(struct station_row *row, __u32 owner, __u64 now)
{
    struct event event;

    if (!event_begin(&event, row, DEPARTURE))
        return;
    event_add(&event, TOTAL_LEFT_UNSERVED, 1);
    if (counts_owners())
        cell_leave(cell_at(row->index, owner), &event, now, CELL_COMPLETION);
    event_commit(&event, now);
}

/* Ends a job whose own last event was missed. */
__noinline int close_stale(const struct job *job, __u32 owner)
{
    struct station_row *row = job ? row_at(job->row) : 0;
    __u64 now = bpf_ktime_get_ns();

    if (!row)
        return 0;
    /*
     * Adoption can catch a request between its completion and its freeing, so no event need have
     * been lost.
     */
    if (job->phase == PHASE_ADOPTED) {
        leave_unserved(row, owner, now);
        return 0;
    }
    count_owned_repair(row, owner, job->arrival_ns, now);
    /* One that was issued must have completed. Any other may have been merged instead. */
    if (job->phase != PHASE_QUEUED)
        tally_untimed(job->row, job->operation, job->bytes, owner);
    return 0;
}

INLINE void release_stale(struct slot_ref *ref)
{
    struct job job = ref->slot->job;
    __u32 owner = ref->slot->owner;

    if (slot_release(ref))
        close_stale(&job, owner);
}

/* Counts an arrival. `ref` is what slot_find() left, with no job present. */
INLINE void begin_job(struct slot_ref *ref, __u64 address, struct job *job, __u32 owner)
{
    struct station_row *row = row_at(job->row);
    struct event event;

    if (!row)
        return;
    if (!slot_claim(ref, address)) {
        tally(job->row, TOTAL_LOST_EVENTS);
        return;
    }
    if (event_begin(&event, row, ARRIVAL)) {
        job->level = at_most(event.level, KERNEL_LEVELS);
        ref->slot->job = *job;
        if (counts_owners()) {
            ref->slot->owner = owner;
            cell_enter(cell_at(job->row, owner), &event, job->arrival_ns);
        }
        event_commit(&event, job->arrival_ns);
    }
    slot_publish(ref);
}

/* For a job whose slot the caller has released. */
INLINE void complete_job(const struct job *job, __u32 owner, bool has_failed, __u64 now)
{
    struct station_row *row = row_at(job->row);
    __u64 residence_ns = elapsed(job->arrival_ns, now);
    struct cell *cell = counts_owners() ? cell_at(job->row, owner) : 0;
    struct event event;

    if (!row || !event_begin(&event, row, DEPARTURE))
        return;
    add_completion(&event, job->operation, job->bytes);
    if (job->phase == PHASE_ADOPTED) {
        event_add(&event, DISK_TOTAL(job->operation, OPERATION_UNTIMED), 1);
    } else {
        event_add(&event, DISK_TOTAL(job->operation, OPERATION_RESIDENCE_NS), residence_ns);
        event_time_job(&event, job->level, residence_ns, job->wait_ns);
    }
    if (has_failed)
        event_add(&event, DISK_FAILED, 1);
    cell_leave(cell, &event, now, CELL_COMPLETION);
    cell_add_bytes(cell, &event, job->bytes);
    event_commit(&event, now);
    if (counts_owners()) {
        *last_owner() = owner;
        end_turn(cell, job->row, owner, job->arrival_ns, now);
    }
}
