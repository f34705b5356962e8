/*
 * What a wait for admission does to a program that keeps many operations under way. Only one of
 * them is a bio that waits, and the others queue behind it, out of the block layer's sight:
 *
 * - io_submit() blocks. The rest of its batch waits, and so do finished operations, since the
 *   thread cannot collect them.
 * - io_uring hands the operation to one of a few workers, each of which blocks in turn.
 */
#pragma once

#include <bpf/bpf_tracing.h>

#include "async_io.h"
#include "bpf/disk/stamps.h"

/* Its number differs between architectures. */
const volatile __u64 io_submit_call = 0;

/* A thread in io_submit(), as it was at its last submission or admission. */
struct aio_caller {
    __u64 seen_ns;
    __u32 thread, sleeps;
    __u32 head, finished; /* Of its ring. */
    __u64 to_whole_line[5];
};

/* Threads whose ids are equal modulo this displace each other, and lose a wait when they do. */
#define AIO_CALLERS 256

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, AIO_CALLERS);
    __type(key, __u32);
    __type(value, struct aio_caller);
} aio_callers SEC(".maps");

/* False unless the current task is in io_submit(). */
INLINE bool observe_aio_caller(struct aio_caller *caller, __u64 now)
{
    const task_t *task = (const void *)bpf_get_current_task_btf();
    struct syscall call = task_syscall(task);
    struct aio_ring_header ring;

    if (call.number != io_submit_call ||
        bpf_probe_read_user(&ring, sizeof(ring), (const void *)call.argument) ||
        ring.magic != AIO_RING_MAGIC || ring.head >= ring.size || ring.tail >= ring.size)
        return false;
    caller->seen_ns = now;
    caller->thread = task->pid;
    caller->sleeps = task->nvcsw;
    caller->head = ring.head;
    caller->finished = (ring.tail + ring.size - ring.head) % ring.size;
    return true;
}

/*
 * What finished before a sleep lay there throughout. What finished during it took a residence
 * first. A head that moved means that another thread collects, and then nothing had to wait.
 */
INLINE __u64 uncollected_ns(const struct aio_caller *before, const struct aio_caller *after,
                            __u64 residence_ns)
{
    __u64 slept_ns = elapsed(before->seen_ns, after->seen_ns);

    if (after->head != before->head)
        return 0;
    return before->finished * slept_ns +
           elapsed(before->finished, after->finished) * elapsed(residence_ns, slept_ns);
}

/*
 * `earlier` is the stamp of a bio from the same call, or 0 if the call has only begun. Returns
 * whether the current task is in io_submit().
 */
__noinline int follow_aio_caller(__u32 row_index, __u64 earlier, __u64 now)
{
    struct station_row *row = row_at(row_index);
    const struct timing *timing = timing_at(row_index);
    struct aio_caller seen = {0}, *known;
    __u32 place;

    if (!row || !timing || !observe_aio_caller(&seen, now))
        return false;
    place = seen.thread % AIO_CALLERS;
    known = bpf_map_lookup_elem(&aio_callers, &place);
    if (!known)
        return false;
    if (earlier && known->thread == seen.thread && known->sleeps != seen.sleeps &&
        stamp_age(earlier, now) + (2 << STAMP_TICK_SHIFT) >= elapsed(known->seen_ns, now))
        count_total(row, DISK_UNCOLLECTED_NS, uncollected_ns(known, &seen, timing->residence_ns));
    *known = seen;
    return true;
}

/* The stamp of the batch that the current task is submitting with AIO, if this is not its first. */
INLINE __u64 batch_stamp(__u32 row, __u64 now)
{
    const struct request *held = plugged_request();
    __u64 earlier = held ? read_stamp(read_bio_key(BPF_CORE_READ(held, bio))) : 0;

    return follow_aio_caller(row, earlier, now) ? earlier : 0;
}

/* Takes a bare address, which the kernel soon reuses. */
INLINE __u64 operation_key(const struct io_kiocb *operation)
{
    return stamp_key((__u64)operation + BPF_CORE_READ(operation, opcode),
                     BPF_CORE_READ(operation, cqe.user_data));
}

/* When the operation that this worker carries out was handed over. Only its first bio gets that. */
INLINE __u64 take_deferral_stamp(void)
{
    const struct io_kiocb *operation = deferred_operation();

    return operation ? take_stamp(operation_key(operation)) : 0;
}

/* A raw tracepoint, since that loads even where the kernel lacks it. */
SEC("raw_tp/io_uring_queue_async_work")
int BPF_PROG(operation_deferred, const struct io_kiocb *operation)
{
    if (bpf_core_field_exists(((struct io_kiocb *)0)->cqe))
        put_stamp(operation_key(operation), stamp_of_time(bpf_ktime_get_ns()));
    return 0;
}
