/* The block layer's disks, requests and bios, as far as the disk probe reads them. */
#pragma once

#include "types.h"

#define REQ_OP_MASK 0xff
#define REQ_OP_WRITE 1
#define REQ_OP_FLUSH 2
#define REQ_OP_DISCARD 3
#define REQ_OP_DRV_IN 34 /* The passthrough operations start here. */
#define MQ_RQ_IN_FLIGHT 1

struct request_queue;

struct gendisk {
    char disk_name[32];
    struct request_queue *queue;
    __u64 diskseq;
} KERNEL_TYPE;

struct blk_mq_ops;

struct request_queue {
    const struct blk_mq_ops *mq_ops;
    struct gendisk *disk;
} KERNEL_TYPE;

struct block_device {
    struct gendisk *bd_disk;
} KERNEL_TYPE;

struct bvec_iter {
    unsigned int bi_size;
} KERNEL_TYPE;

struct bio {
    struct block_device *bi_bdev;
    unsigned int bi_opf;
    unsigned short bi_flags;
    __u8 bi_status;
    struct bvec_iter bi_iter;
    void *bi_private;
} KERNEL_TYPE;

enum mq_rq_state {
    MQ_RQ_IDLE
};

struct blk_mq_hw_ctx;

struct request {
    struct request_queue *q;
    struct blk_mq_hw_ctx *mq_hctx;
    unsigned int cmd_flags;
    unsigned int __data_len;
    struct bio *bio;
    __u64 start_time_ns;
    enum mq_rq_state state;
    struct {
        int counter;
    } ref; /* A refcount_t or an atomic_t: only its address is used. */
    void (*end_io)(void);
    void *end_io_data;
} KERNEL_TYPE;

struct blk_mq_tags {
    unsigned int nr_tags;
    struct request **static_rqs;
} KERNEL_TYPE;

struct blk_flush_queue {
    struct request *flush_rq;
} KERNEL_TYPE;

struct kobject {
    const char *name;
} KERNEL_TYPE;

struct blk_mq_hw_ctx {
    struct request_queue *queue;
    struct blk_flush_queue *fq;
    struct blk_mq_tags *tags;
    struct blk_mq_tags *sched_tags;
    struct kobject kobj;
} KERNEL_TYPE;
