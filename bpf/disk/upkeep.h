/* Programs that the loader runs: sweep out jobs that are gone, adopt those present at the start. */
#pragma once

#include "bpf/disk/requests.h"
#include "descriptor.h"

#include "bpf/common/sweep.h"

/*
 * The kernel sets a bio's in-flight flag just after its tracepoint, so the sweep spares bios
 * younger than this. Less risks closing a live bio whose submitter was held up in between. More
 * leaves a phantom for a later sweep.
 */
#define BIO_GRACE_NS 10000000

/* The bit of bi_flags that is set from submission to end. Its place differs between kernels. */
__u32 bio_in_flight_flag;

/* Freed memory may hold anything, so the job's disk must still be found through it. */
INLINE bool belongs_to_row(struct gendisk *disk, __u32 row_index)
{
    struct station_row *row = row_at(row_index);
    struct station_key key = {0};

    return row && read_disk_key(&key, (__u64)disk) == 0 && key.words[0] == row->key.words[0] &&
           key.words[1] == row->key.words[1];
}

/* A request has a reference from its allocation until after its last tracepoint. */
INLINE bool is_allocated(struct request *request)
{
    int references = 0;

    return bpf_core_read(&references, sizeof(references), &request->ref) == 0 && references > 0;
}

/* Whether the kernel still has this very job at this address. */
INLINE bool is_held(__u64 address, const struct job *job)
{
    struct request *request = (struct request *)address;
    struct bio *bio = (struct bio *)address;

    if (job->phase != PHASE_BIO)
        return is_allocated(request) &&
               !started_later(BPF_CORE_READ(request, start_time_ns), job) &&
               belongs_to_row(BPF_CORE_READ(request, q, disk), job->row);
    return elapsed(job->arrival_ns, bpf_ktime_get_ns()) < BIO_GRACE_NS ||
           (BPF_CORE_READ(bio, bi_flags) & bio_in_flight_flag &&
            belongs_to_row(BPF_CORE_READ(bio, bi_bdev, bd_disk), job->row));
}

INLINE void sweep_job(struct slot_ref *ref)
{
    if (!is_held(slot_address(ref->state), &ref->slot->job))
        release_stale(ref);
}

/*
 * Whether an allocated request is one that the tracepoints would have counted. Those that the
 * driver does not have yet count only with data, which leaves out spares and empty writes.
 */
INLINE bool is_job(struct request *request)
{
    if (BPF_CORE_READ(request, state) == MQ_RQ_IN_FLIGHT)
        return true;
    return BPF_CORE_READ(request, bio) && BPF_CORE_READ(request, __data_len);
}

__noinline int adopt_request(__u64 address, __u64 hardware_queue, __u32 row)
{
    struct request *request = (struct request *)address;
    struct slot_ref ref;

    /* Several disks can share one set of requests. */
    if (!is_allocated(request) || (__u64)BPF_CORE_READ(request, mq_hctx) != hardware_queue ||
        !is_job(request) || (slot_find(&ref, address) && ref.state & (SLOT_PRESENT | SLOT_CLAIMED)))
        return 0;
    begin_job(&ref, address,
              &(struct job){
                  .arrival_ns = bpf_ktime_get_ns(),
                  .bytes = BPF_CORE_READ(request, __data_len),
                  .row = row,
                  .operation = operation_of(BPF_CORE_READ(request, cmd_flags)),
                  .phase = PHASE_ADOPTED,
              },
              ID_OTHER);
    return 0;
}

struct requests {
    struct blk_mq_hw_ctx *queue;
    struct request **all;
    __u32 row;
};

static long adopt_by_tag(__u32 tag, struct requests *requests)
{
    __u64 address = 0;

    if (bpf_probe_read_kernel(&address, sizeof(address), requests->all + tag) == 0 && address)
        adopt_request(address, (__u64)requests->queue, requests->row);
    return 0;
}

/* The folder /sys/block/NAME/mq/N is a part of the hardware queue that it describes. */
INLINE struct blk_mq_hw_ctx *queue_behind(__u32 folder_fd)
{
    const struct kernfs_node *folder = folder_behind(folder_fd);
    char *kobject = BPF_CORE_READ(folder, priv);

    return kobject ? (void *)(kobject - bpf_core_field_offset(struct blk_mq_hw_ctx, kobj)) : 0;
}

/* Adopts the requests of one hardware queue: one for each tag, and its flush request. */
SEC("syscall")
int adopt(struct adoption *adoption)
{
    struct blk_mq_hw_ctx *queue = queue_behind(adoption->folder_fd);
    struct blk_mq_tags *tags = BPF_CORE_READ(queue, sched_tags) ?: BPF_CORE_READ(queue, tags);
    struct requests requests = {queue, BPF_CORE_READ(tags, static_rqs), adoption->row};

    bpf_loop(BPF_CORE_READ(tags, nr_tags), adopt_by_tag, &requests, 0);
    return adopt_request((__u64)BPF_CORE_READ(queue, fq, flush_rq), (__u64)queue, requests.row);
}
