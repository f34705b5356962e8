/*
 * The jobs' own part of each disk's and link's work. A bio is theirs if a thread at work submits
 * it, or a kernel thread does for their cgroup, as after a throttle and in writeback.
 */
#pragma once

#include "bpf/follow/threads.h"

#define OWN_BIO_BITS 14

/* By the address of a disk or an interface. An entry is made at the jobs' first use of it. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, DEVICES_MAX);
    __type(key, __u64);
    __type(value, struct followed_device);
} follow_devices SEC(".maps");

struct own_bio {
    __u64 address, submitted_ns;
};

/* The jobs' bios in flight, by hash. Of 160 at once, about one displaces another. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1 << OWN_BIO_BITS);
    __type(key, __u32);
    __type(value, struct own_bio);
} follow_bios SEC(".maps");

INLINE struct own_bio *bio_entry(__u64 address)
{
    __u32 index = address * 0x9e3779b97f4a7c15ULL >> (64 - OWN_BIO_BITS);

    return bpf_map_lookup_elem(&follow_bios, &index);
}

INLINE struct followed_device *find_device(__u64 address, bool is_own)
{
    struct followed_device *device = bpf_map_lookup_elem(&follow_devices, &address);
    struct followed_device blank = {0};
    struct followed_cpu *cpu;

    if (device || !is_own)
        return device;
    /* If this fails because another CPU came first, the lookup finds that one's. */
    bpf_map_update_elem(&follow_devices, &address, &blank, BPF_NOEXIST);
    device = bpf_map_lookup_elem(&follow_devices, &address);
    if (!device && (cpu = this_cpu()))
        cpu->sums[SERVER_LOST_EVENTS]++;
    return device;
}

INLINE void device_add(struct followed_device *device, __u32 sum, __u64 amount)
{
    __sync_fetch_and_add(&device->sums[sum], amount);
}

INLINE bool is_own_bio(const struct bio *bio)
{
    const struct follow_state *state = the_follow_state();
    const task_t *task = running_task();
    const struct thread *thread;

    if (task->flags & PF_KTHREAD)
        return state && state->io_cgroup && state->io_cgroup == address_of(bio_cgroup_state(bio));
    thread = find_thread(task);
    return thread && thread->is_engaged;
}

SEC("tp_btf/block_bio_queue")
int BPF_PROG(follow_bio_queue, const struct bio *bio)
{
    const struct gendisk *disk = bio->bi_bdev->bd_disk;
    struct own_bio *entry = bio_entry(address_of(bio));
    bool is_own = is_own_bio(bio), is_read = !(bio->bi_opf & REQ_OP_MASK);
    struct followed_device *device;

    if (!entry)
        return 0;
    if (!is_own && entry->address == address_of(bio))
        entry->address = 0;
    if (!is_own || !(device = find_device(address_of(disk), true)))
        return 0;
    *entry = (struct own_bio){address_of(bio), bpf_ktime_get_ns()};
    device->number = disk_device(disk);
    __builtin_memcpy(device->name, disk->disk_name, DEVICE_NAME_SIZE);
    device_add(device, is_read ? DEVICE_READS : DEVICE_WRITES, 1);
    device_add(device, is_read ? DEVICE_READ_BYTES : DEVICE_WRITTEN_BYTES, bio->bi_iter.bi_size);
    return 0;
}

/* When the bio was submitted, or the one that it was split from, if it is the jobs'. Else 0. */
INLINE __u64 own_submission(const struct bio *bio)
{
    const struct own_bio *entry = bio_entry(address_of(bio));
    __u64 parent = (__u64)bio->bi_private;

    if (entry && entry->address == address_of(bio))
        return entry->submitted_ns;
    entry = bio_entry(parent);
    return entry && parent && entry->address == parent ? entry->submitted_ns : 0;
}

/* A disk's busy time goes to whoever's request it leads up to, as with owners. */
INLINE void complete(const struct gendisk *disk, const struct bio *bio)
{
    struct followed_device *device = find_device(address_of(disk), false);
    __u64 now, submitted_ns, last_ns;

    if (!device)
        return;
    now = bpf_ktime_get_ns();
    last_ns = __sync_lock_test_and_set(&device->completed_ns, now);
    submitted_ns = own_submission(bio);
    if (!submitted_ns)
        return;
    device_add(device, DEVICE_COMPLETIONS, 1);
    device_add(device, DEVICE_RESIDENCE_NS, elapsed(submitted_ns, now));
    device_add(device, DEVICE_HELD_NS,
               elapsed(last_ns > submitted_ns ? last_ns : submitted_ns, now));
}

/* A flush has no bio, so its time goes to the first write that was waiting for it. */
SEC("tp_btf/block_rq_complete")
int BPF_PROG(follow_request_complete, const struct request *request)
{
    if (request->bio)
        complete(request->q->disk, request->bio);
    return 0;
}

SEC("tp_btf/block_bio_complete")
int BPF_PROG(follow_bio_complete, const struct request_queue *queue, const struct bio *bio)
{
    complete(queue->disk, bio);
    return 0;
}

INLINE void follow_packet(__u64 link, const char *name, __u32 bytes, bool is_own)
{
    struct followed_device *device = find_device(link, is_own);

    if (!device)
        return;
    device_add(device, DEVICE_ALL_BYTES, bytes);
    if (!is_own)
        return;
    device->number = 0;
    __builtin_memcpy(device->name, name, THREAD_NAME_SIZE);
    device_add(device, DEVICE_WRITES, 1);
    device_add(device, DEVICE_WRITTEN_BYTES, bytes);
}
