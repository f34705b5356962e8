/* Disks without requests, such as dm, md and zram: a job is a bio, from submission to end. */
#pragma once

#include "bpf/disk/jobs.h"
#include "bpf/disk/signs.h"

/*
 * How many parents of a split bio are searched for the one that was submitted. A piece that is
 * split more deeply counts as a lost event, and each step costs a search of the slots for any bio
 * that ends unknown. tests/vm/test_disk_drivers.py checks the splits of RAID 0.
 */
#define SPLIT_DEPTH 4

/* An NVMe multipath namespace has no requests, but is counted through those of its paths. */
INLINE bool is_nvme(struct gendisk *disk)
{
    const char *name = disk->disk_name;

    return name[0] == 'n' && name[1] == 'v' && name[2] == 'm' && name[3] == 'e';
}

INLINE __u32 bio_row(struct bio *bio)
{
    struct gendisk *disk = bio->bi_bdev->bd_disk;

    return disk->queue->mq_ops || is_nvme(disk) ? ROW_IGNORED : disk_row(disk);
}

SEC("tp_btf/block_bio_queue")
int BPF_PROG(bio_submitted, struct bio *bio)
{
    __u32 row = bio_row(bio), bytes = bio->bi_iter.bi_size;
    enum disk_operation operation = operation_of(bio->bi_opf);
    __u32 owner = ID_OTHER;
    struct timing *timing = timing_at(row);
    struct slot_ref ref;
    __u64 now;

    if (counts_owners() && takes_notes())
        owner = note_submission(bio);
    else if (counts_owners() && row < ROW_NONE)
        owner = submitter_of(bio, the_caller());
    if (row >= ROW_NONE || event_dropped_on_purpose())
        return 0;
    if (slot_find(&ref, address_of(bio)) && ref.state & SLOT_PRESENT)
        release_stale(&ref);
    now = bpf_ktime_get_ns();
    begin_job(&ref, address_of(bio),
              &(struct job){.arrival_ns = now,
                            .bytes = bytes,
                            .row = row,
                            .operation = operation == DISK_WRITE && !bytes ? DISK_FLUSH : operation,
                            .phase = PHASE_BIO},
              owner);
    if (timing && is_due_for_check(timing, now))
        check_throttle(row, address_of(bio), now);
    return 0;
}

/* A global function, so that the verifier walks the search once and not at each depth. */
__noinline int is_present(__u64 address)
{
    struct slot_ref ref;

    return slot_find(&ref, address) && ref.state & SLOT_PRESENT;
}

/* A piece split off a bio ends without having been submitted. It points to its parent. */
__noinline int is_piece_of_job(__u64 bio)
{
    for (int depth = 0; depth < SPLIT_DEPTH && bio; depth++) {
        bio = (__u64)BPF_CORE_READ((struct bio *)bio, bi_private);
        if (bio && is_present(bio))
            return true;
    }
    return false;
}

SEC("tp_btf/block_bio_complete")
int BPF_PROG(bio_ended, struct request_queue *queue, struct bio *bio)
{
    struct slot_ref ref;

    if (event_dropped_on_purpose())
        return 0;
    /* By now a driver may have pointed the bio at another disk, so only the slot knows its row. */
    if (slot_find(&ref, address_of(bio)) && ref.state & SLOT_PRESENT) {
        struct job job = ref.slot->job;
        __u32 owner = ref.slot->owner;

        if (slot_release(&ref))
            complete_job(&job, owner, bio->bi_status, bpf_ktime_get_ns());
        return 0;
    }

    __u32 row = bio_row(bio);

    if (row < ROW_NONE && !is_piece_of_job(address_of(bio)))
        tally(row, TOTAL_LOST_EVENTS);
    return 0;
}
