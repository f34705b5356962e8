/*
 * The time that bios spend behind a cgroup's I/O limit. No tracepoint precedes that wait, so a
 * timer samples how many are held, and by Little's law the sum over time is their wait. The timer
 * runs only while a disk gets bios from a cgroup with a limit.
 */
#pragma once

#include "bpf/disk/holder.h"
#include "bpf/disk/timing.h"

#define CLOCK_MONOTONIC 1
/*
 * The mean time between samples, while bios are held and while none are. The throttle releases them
 * every 20 to 100 ms. Each period is drawn at random, so that the two cannot fall into step.
 */
#define HOLDING_PERIOD_NS 4000000
#define WATCHING_PERIOD_NS 16000000
/* The watch outlasts the last limited bio by this, since the next may be held before it is seen. */
#define WATCH_NS 10000000000ULL
/* Finding the holder walks all of a disk's cgroups, so only one sample in this many does it. */
#define SAMPLES_PER_VOTE 16

struct watch {
    struct bpf_timer timer;
    __u64 queue, diskseq; /* The disk may go at any time, and the second tells if it has. */
    __u64 wanted_ns, sampled_ns, held_ns; /* The last limited bio, sample, and one with bios. */
    __u32 is_running, samples;
    struct lead lead;
};

/* By row. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct watch);
} watches SEC(".maps");

INLINE __u32 bios_held(const struct throtl_data *throttle)
{
    return EITHER(throttle, nr_queued, 0) + EITHER(throttle, nr_queued, 1);
}

INLINE bool is_holding(const struct watch *watch, __u64 now)
{
    return elapsed(watch->held_ns, now) < 64 * HOLDING_PERIOD_NS;
}

INLINE void schedule_sample(struct watch *watch, __u64 now)
{
    __u32 period_ns = is_holding(watch, now) ? HOLDING_PERIOD_NS : WATCHING_PERIOD_NS;

    if (bpf_timer_start(&watch->timer, period_ns / 2 + bpf_get_prandom_u32() % period_ns, 0))
        watch->is_running = false;
}

INLINE void count_held(struct watch *watch, __u32 row_index, __u64 bios, __u64 now)
{
    struct station_row *row = row_at(row_index);

    if (!row)
        return;
    count_total(row, DISK_THROTTLED_NS, bios * elapsed(watch->sampled_ns, now));
    ask_for_timing(row_index, now);
    if (!is_holding(watch, now))
        watch->samples = watch->lead.votes = 0;
    watch->held_ns = watch->wanted_ns = now;
}

static int sample_throttle(void *map, __u32 *row, struct watch *watch)
{
    const struct request_queue *queue = (const struct request_queue *)watch->queue;
    const struct throtl_data *throttle = BPF_CORE_READ(queue, td);
    __u64 now = bpf_ktime_get_ns();
    __u32 bios = bios_held(throttle);

    if (BPF_CORE_READ(queue, disk, diskseq) != watch->diskseq ||
        BPF_CORE_READ(throttle, queue) != queue ||
        (!bios && elapsed(watch->wanted_ns, now) > WATCH_NS)) {
        watch->is_running = false;
        return 0;
    }
    if (bios) {
        count_held(watch, *row, bios, now);
        if (watch->samples++ % SAMPLES_PER_VOTE == 0)
            vote_for_holder(&watch->lead, *row, watch->queue);
    }
    watch->sampled_ns = now;
    schedule_sample(watch, now);
    return 0;
}

INLINE void want_watch(struct watch *watch, const struct request_queue *queue, __u64 now)
{
    watch->queue = (__u64)queue;
    watch->diskseq = BPF_CORE_READ(queue, disk, diskseq);
    watch->wanted_ns = now;
}

/* Takes a bare address. Has the loader start the watch if it is needed. */
INLINE bool is_held_or_newly_limited(__u32 row, const struct bio *bio, __u64 now)
{
    struct watch *watch = bpf_map_lookup_elem(&watches, &row);
    const struct request_queue *queue = BPF_CORE_READ(bio, bi_bdev, bd_disk, queue);
    const struct throtl_data *throttle = kernel_throttles() ? BPF_CORE_READ(queue, td) : 0;
    const struct throtl_grp *group;
    bool is_held;

    if (!watch || !throttle)
        return false;
    is_held = bios_held(throttle);
    group = (const void *)throttle_group((__u64)BPF_CORE_READ(bio, bi_blkg), (__u64)throttle);
    if (!is_held && !(group && group_is_limited(group, BPF_CORE_READ(bio, bi_opf) & REQ_OP_WRITE)))
        return false;
    want_watch(watch, queue, now);
    if (!watch->is_running)
        ring_bell(row);
    return is_held || !watch->is_running;
}

/* Whether a cgroup's limit has held bios of this disk just now. */
INLINE bool is_throttling(__u32 row, __u64 now)
{
    const struct watch *watch = bpf_map_lookup_elem(&watches, &row);

    return watch && is_holding(watch, now);
}

INLINE const struct request_queue *queue_of_folder(__u32 folder_fd)
{
    const struct kernfs_node *folder = folder_behind(folder_fd);
    const char *kobject = BPF_CORE_READ(folder, priv);
    const struct block_device *device =
        (const void *)(kobject - bpf_core_field_offset(struct block_device, bd_device.kobj));

    return BPF_CORE_READ(device, bd_disk, queue);
}

/* Only this program starts timers, so that the verifier walks their code once. */
SEC("syscall")
int inspect_throttle(struct inspection *inspection)
{
    __u32 row = inspection->row;
    struct watch *watch = kernel_throttles() ? bpf_map_lookup_elem(&watches, &row) : 0;
    __u64 now = bpf_ktime_get_ns();

    if (!watch)
        return 0;
    if (inspection->folder_fd >= 0) {
        const struct request_queue *queue = queue_of_folder(inspection->folder_fd);
        struct election election = {0};

        hold_election(&election, (__u64)queue);
        if (election.has_limits)
            want_watch(watch, queue, now);
        if (election.has_limits && !watch->is_running)
            ask_for_timing(row, now);
    }
    if (watch->is_running || !watch->wanted_ns || elapsed(watch->wanted_ns, now) > WATCH_NS)
        return 0;
    watch->sampled_ns = now;
    watch->is_running = true;
    /* It fails for a timer that was made before, and else the next call fails too. */
    bpf_timer_init(&watch->timer, &watches, CLOCK_MONOTONIC);
    return bpf_timer_set_callback(&watch->timer, sample_throttle)
               ?: bpf_timer_start(&watch->timer, HOLDING_PERIOD_NS / 2, 0);
}
