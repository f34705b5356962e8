/*
 * The wait between a bio's submission and its request: for a tag, for writeback throttling, for
 * io.cost and io.latency, and in plugs. The submission leaves a stamp, and the request's completion
 * reads those of its bios.
 */
#pragma once

#include "bpf/disk/async.h"
#include "bpf/disk/jobs.h"
#include "bpf/disk/signs.h"

/* The bios of one request that are counted. */
#define MERGED_MAX 1024

SEC("tp_btf/block_bio_queue")
int BPF_PROG(bio_queued, struct bio *bio)
{
    __u32 row = known_disk_row(bio->bi_bdev->bd_disk);
    __u64 now;

    if (!is_timed(row)) {
        /* An earlier bio at this address may have failed before it had a request. */
        take_stamp(bio_key(bio));
        return 0;
    }
    now = bpf_ktime_get_ns();
    put_stamp(bio_key(bio), take_deferral_stamp() ?: batch_stamp(row, now) ?: stamp_of_time(now));
    return 0;
}

/* At a request's first event, which mostly runs in the task that waited for it. */
INLINE void note_admission(__u32 row, const struct request *request, __u64 now)
{
    if (is_timed(row) && request->bio)
        follow_aio_caller(row, read_stamp(bio_key(request->bio)), now);
}

/* The sums over one request's bios. */
struct submissions {
    const struct bio *bio; /* The next one. */
    __u64 first_stamp, arrival_ns, end_ns;
    __u64 count, admission_ns, admitted_ns;
};

/* A bio that joined a request in its queue was admitted at once. */
static long add_submission(__u32 index, struct submissions *sums)
{
    const struct bio *bio = sums->bio;
    __u64 stamp = (index ? take_stamp(read_bio_key(bio)) : 0) ?: sums->first_stamp;
    __u64 admission_ns = stamp_age(stamp, sums->arrival_ns);

    sums->count++;
    sums->admission_ns += admission_ns;
    sums->admitted_ns +=
        admission_ns ? elapsed(sums->arrival_ns, sums->end_ns) : stamp_age(stamp, sums->end_ns);
    sums->bio = bio = BPF_CORE_READ(bio, bi_next);
    return !bio;
}

/* What the completion tells of a request. */
struct ending {
    __u64 bio, stamp; /* Its first. */
    __u64 arrival_ns, end_ns;
    __u32 gate; /* The total for what could hold it besides the tags, or 0. */
    __u32 was_split;
};

/* The rest of a split bio passes the throttle again, where its wait has been counted already. */
__noinline int count_submissions(__u32 row_index, const struct ending *ending)
{
    struct station_row *row = row_at(row_index);
    struct submissions sums = {0};
    struct event event;

    if (!ending || !row)
        return 0;
    sums = (struct submissions){.bio = (const struct bio *)ending->bio,
                                .first_stamp = ending->stamp,
                                .arrival_ns = ending->arrival_ns,
                                .end_ns = ending->end_ns};
    if (ending->stamp)
        bpf_loop(MERGED_MAX, add_submission, &sums, 0);
    if (ending->was_split && is_throttling(row_index, ending->end_ns))
        sums.admission_ns = 0;
    if (!event_begin(&event, row, TALLY))
        return 0;
    event_add(&event, DISK_WATCHED, 1);
    event_add(&event, DISK_WATCHED_NS, elapsed(ending->arrival_ns, ending->end_ns));
    event_add(&event, DISK_SUBMISSIONS, sums.count);
    event_add(&event, DISK_ADMISSION_NS, sums.admission_ns);
    event_add(&event, DISK_ADMITTED_NS, sums.admitted_ns);
    if (ending->gate)
        event_add(&event, ending->gate, sums.admission_ns);
    event_commit(&event, 0);
    return 0;
}

INLINE __u32 gate_of(const struct request *request)
{
    if (request_passed_zone_plug(request))
        return DISK_ZONE_NS;
    if (bio_was_weighed(request->bio))
        return DISK_WEIGHED_NS;
    return request_passed_writeback_throttle(request) ? DISK_WRITEBACK_NS : 0;
}

/*
 * A bio that was split keeps its stamp and becomes the last piece, so it is timed to that piece's
 * end, and the others count for nothing.
 */
INLINE void time_submissions(const struct job *job, const struct request *request, __u64 now)
{
    struct timing *timing = timing_at(job->row);
    const struct bio *bio = request->bio;

    if (!timing || job->operation > DISK_DISCARD)
        return;
    if (is_due_for_check(timing, now))
        check_request(job->row, request, now);
    if (!timing->until_ns || job->phase == PHASE_ADOPTED)
        return;
    timing->residence_ns = elapsed(job->arrival_ns, now);
    count_submissions(job->row, &(struct ending){
                                    .bio = address_of(bio),
                                    .stamp = take_stamp(bio_key(bio)),
                                    .arrival_ns = job->arrival_ns,
                                    .end_ns = now,
                                    .gate = gate_of(request),
                                    .was_split = bio->bi_iter.bi_idx || bio_start_in_piece(bio),
                                });
}
