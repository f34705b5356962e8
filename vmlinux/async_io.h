/* What tells that a bio was asked for through Linux AIO or io_uring. */
#pragma once

#include "thread.h"

#define PF_IO_WORKER 0x00000010
#define AIO_RING_MAGIC 0xa10a10a1

/* The start of the memory that an AIO context's id points to. Programs rely on its layout. */
struct aio_ring_header {
    __u32 id, size, head, tail, magic;
};

/* Its first member is the list of requests, whose type varies but begins with a pointer. */
struct blk_plug {
    unsigned short rq_count;
} KERNEL_TYPE;

struct task_struct___submitting {
    unsigned int flags;
    struct blk_plug *plug;
    void *worker_private; /* From 5.17. */
} KERNEL_TYPE;

struct io_wq_work {
    int cancel_seq;
} KERNEL_TYPE;

struct io_cqe {
    __u64 user_data;
} KERNEL_TYPE;

struct io_kiocb {
    __u8 opcode;
    struct io_cqe cqe; /* From 5.19. */
    struct io_wq_work work;
} KERNEL_TYPE;

struct io_worker {
    struct io_wq_work *cur_work;
} KERNEL_TYPE;

/* A request that the current task has made and not yet handed on, as a bare address, or NULL. */
BLOCK_ACCESSOR const struct request *plugged_request(void)
{
    const struct task_struct___submitting *task = (const void *)bpf_get_current_task_btf();
    const struct blk_plug *plug = task->plug;
    const struct request *request = 0;

    if (plug && plug->rq_count)
        bpf_probe_read_kernel(&request, sizeof(void *), plug);
    return request;
}

/* What the current task carries out as a worker of io_uring, as a bare address, or NULL. */
BLOCK_ACCESSOR const struct io_kiocb *deferred_operation(void)
{
    const struct task_struct___submitting *task = (const void *)bpf_get_current_task_btf();
    const char *work;

    if (!bpf_core_field_exists(((struct io_kiocb *)0)->cqe) || !(task->flags & PF_IO_WORKER))
        return 0;
    work = (const char *)BPF_CORE_READ((const struct io_worker *)task->worker_private, cur_work);
    return work ? (const void *)(work - bpf_core_field_offset(struct io_kiocb, work)) : 0;
}
