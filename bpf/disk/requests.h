/*
 * Disks with requests: a job runs from a request's first insert or issue to its last completion.
 * The kernel reuses a small set of requests, so the next one at an address soon reveals a
 * completion that was missed.
 */
#pragma once

#include "bpf/disk/admission.h"

/*
 * How far the kernel's own timestamp may run ahead of ours, taken on another CPU. Too little takes
 * a live request for its successor and closes it as lost. Too much takes a prompt successor for the
 * request before it.
 */
#define CLOCK_SLACK_NS 1000

/* A request that started after the job arrived is another one at the same address. */
INLINE bool started_later(__u64 start_time_ns, const struct job *job)
{
    return start_time_ns > job->arrival_ns + CLOCK_SLACK_NS;
}

/* Finds the request's slot, and closes a job there that is plainly an earlier request's. */
INLINE bool find_request(struct slot_ref *ref, struct request *request)
{
    if (!slot_find(ref, address_of(request)) || !(ref->state & SLOT_PRESENT))
        return false;
    if (!started_later(request->start_time_ns, &ref->slot->job))
        return true;
    release_stale(ref);
    return false;
}

/*
 * Handles an insert or an issue. Either can be a request's first event, and both can repeat. An
 * issued request sees neither again unless a requeue has put it back in PHASE_QUEUED, so a job
 * found in a later phase is an earlier request whose completion was missed.
 */
INLINE void enter(struct request *request, enum phase phase)
{
    __u32 row = disk_row(request->q->disk);
    struct caller caller = {0};
    struct slot_ref ref;
    __u64 now;

    if (row >= ROW_NONE || event_dropped_on_purpose())
        return;
    fetch_slot_and_row(row, address_of(request));
    if (counts_owners())
        caller = fetch_for_arrival(row, request, phase == PHASE_ISSUED);
    now = bpf_ktime_get_ns();
    if (find_request(&ref, request)) {
        struct job *job = &ref.slot->job;

        if (job->phase == PHASE_ADOPTED)
            return;
        if (job->phase == PHASE_QUEUED) {
            /* Merges make it grow while it waits, and partial completions make it shrink. */
            if (request->__data_len > job->bytes)
                job->bytes = request->__data_len;
            if (phase == PHASE_ISSUED)
                job->wait_ns = elapsed(job->arrival_ns, now);
            job->phase = phase;
            return;
        }
        release_stale(&ref);
    }
    begin_job(&ref, address_of(request),
              &(struct job){.arrival_ns = now,
                            .bytes = request->__data_len,
                            .row = row,
                            .operation = operation_of(request->cmd_flags),
                            .phase = phase},
              counts_owners() ? request_owner(request, phase == PHASE_ISSUED, caller) : ID_OTHER);
    note_admission(row, request, now);
}

SEC("tp_btf/block_rq_insert")
int BPF_PROG(request_inserted, struct request *request)
{
    enter(request, PHASE_QUEUED);
    return 0;
}

SEC("tp_btf/block_rq_issue")
int BPF_PROG(request_issued, struct request *request)
{
    enter(request, PHASE_ISSUED);
    return 0;
}

SEC("tp_btf/block_rq_requeue")
int BPF_PROG(request_requeued, struct request *request)
{
    __u32 row = disk_row(request->q->disk);
    struct slot_ref ref;

    if (row >= ROW_NONE || event_dropped_on_purpose())
        return 0;
    if (!find_request(&ref, request)) {
        if (counts_owners())
            note_refusal(request);
    } else if (ref.slot->job.phase == PHASE_ISSUED) {
        ref.slot->job.phase = PHASE_QUEUED;
    }
    return tally(row, DISK_REQUEUES);
}

SEC("tp_btf/block_rq_merge")
int BPF_PROG(request_merged, struct request *request)
{
    struct station_row *row;
    struct slot_ref ref;
    __u32 owner;

    if (event_dropped_on_purpose() || !find_request(&ref, request))
        return 0;
    row = row_at(ref.slot->job.row);
    owner = ref.slot->owner;
    if (row && slot_release(&ref))
        leave_unserved(row, owner, bpf_ktime_get_ns());
    return 0;
}

/*
 * Data written with a flush completes twice, first as a step of the flush sequence, and the job
 * lasts until the second. The flag that marks the step has moved between kernels, so it is
 * recognised as the only write that has an end_io callback but no end_io_data.
 */
INLINE bool awaits_flush(struct request *request, enum disk_operation operation)
{
    return operation == DISK_WRITE && request->end_io && !request->end_io_data;
}

/* The write that carries an fsync, or the second completion of data written with a flush. */
INLINE bool is_empty_write(struct request *request, __u32 bytes)
{
    return bytes == 0 && (request->cmd_flags & REQ_OP_MASK) == REQ_OP_WRITE && request->bio;
}

/* A completion that found no job: n stays as it is, but the totals still follow diskstats. */
INLINE void complete_unknown(__u32 row, struct request *request, bool has_failed, __u32 bytes)
{
    enum disk_operation operation = operation_of(request->cmd_flags);

    if (is_empty_write(request, bytes)) {
        tally(row, DISK_EMPTY_WRITES);
        return;
    }
    /* dm-multipath ends a request once more after its last bio. */
    if (!request->bio && operation < DISK_FLUSH)
        return;
    /* A driver can fail a request that it never started. Any other had an arrival. */
    tally(row, has_failed ? DISK_FAILED : TOTAL_LOST_EVENTS);
    tally_untimed(row, operation, bytes, ID_OTHER);
}

/* This fires for each piece of a request that completes. Only the last piece ends the job. */
SEC("tp_btf/block_rq_complete")
int BPF_PROG(request_completed, struct request *request, __u8 status, unsigned int bytes)
{
    __u32 row = disk_row(request->q->disk);
    struct slot_ref ref;
    struct job job;
    __u32 owner;
    __u64 now;

    if (row >= ROW_NONE || (bytes < request->__data_len && request->bio) ||
        event_dropped_on_purpose())
        return 0;
    fetch_slot_and_row(row, address_of(request));
    if (counts_owners())
        fetch_for_completion(row);
    now = bpf_ktime_get_ns();
    if (!find_request(&ref, request)) {
        complete_unknown(row, request, status, bytes);
        return 0;
    }
    job = ref.slot->job;
    owner = ref.slot->owner;
    /* An empty write is never inserted or issued, so the job in this slot is an earlier one. */
    if (is_empty_write(request, bytes) && job.phase <= PHASE_ISSUED) {
        release_stale(&ref);
        return tally(job.row, DISK_EMPTY_WRITES);
    }
    /* It succeeded, so its issue was missed. */
    if (job.phase == PHASE_QUEUED && !status)
        tally(job.row, TOTAL_LOST_EVENTS);
    if (bytes > job.bytes)
        job.bytes = bytes;
    if (bytes && awaits_flush(request, job.operation)) {
        ref.slot->job.bytes = job.bytes;
        if (job.phase != PHASE_ADOPTED)
            ref.slot->job.phase = PHASE_FLUSHING;
    } else if (slot_release(&ref)) {
        complete_job(&job, owner, status, now);
        time_submissions(&job, request, now);
    }
    return 0;
}
