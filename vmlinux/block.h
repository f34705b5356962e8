/* The block layer's disks, requests and bios, as far as the disk probe reads them. */
#pragma once

#include "owner.h"

#define REQ_OP_MASK 0xff
#define REQ_OP_WRITE 1
#define REQ_OP_FLUSH 2
#define REQ_OP_DISCARD 3
#define REQ_OP_DRV_IN 34 /* The passthrough operations start here. */
#define MQ_RQ_IN_FLIGHT 1
#define LOOP_MAJOR 7
#define MINOR_BITS 20

enum req_flag_bits {
    __REQ_FUA,
    __REQ_PREFLUSH,
    __REQ_BACKGROUND,
};

struct request_queue;

struct gendisk {
    int major, first_minor;
    char disk_name[32];
    struct request_queue *queue;
    __u64 diskseq;
    void *zone_wplugs_hash; /* From 6.10, with CONFIG_BLK_DEV_ZONED. */
} KERNEL_TYPE;

struct blk_mq_ops;
struct rq_qos;
struct throtl_data;

struct request_queue {
    const struct blk_mq_ops *mq_ops;
    struct gendisk *disk;
    struct throtl_data *td; /* Only with CONFIG_BLK_DEV_THROTTLING. From 6.10, NULL until used. */
    struct list_head blkg_list;
    struct rq_qos *rq_qos;
} KERNEL_TYPE;

struct kobject {
    const char *name;
} KERNEL_TYPE;

struct device {
    struct kobject kobj;
} KERNEL_TYPE;

struct block_device {
    struct gendisk *bd_disk;
    struct device bd_device;
} KERNEL_TYPE;

struct bvec_iter {
    __u64 bi_sector;
    unsigned int bi_size, bi_idx;
    unsigned int bi_bvec_done, bi_offset; /* One field, which has the second name from 7.3. */
} KERNEL_TYPE;

struct bdi_writeback {
    struct cgroup_subsys_state *memcg_css;
} KERNEL_TYPE;

struct address_space;

struct inode___written {
    struct address_space *i_mapping;
    struct bdi_writeback *i_wb; /* Only with CONFIG_CGROUP_WRITEBACK. */
} KERNEL_TYPE;

struct address_space {
    struct inode___written *host;
} KERNEL_TYPE;

struct page {
    struct address_space *mapping;
} KERNEL_TYPE;

struct bio_vec {
    struct page *bv_page;
    unsigned int bv_len;
} KERNEL_TYPE;

struct blkcg {
    struct cgroup_subsys_state css;
} KERNEL_TYPE;

struct blkg_policy_data;

/* One cgroup at one disk. */
struct blkcg_gq {
    struct list_head q_node;
    struct blkg_policy_data *pd[1];
    struct blkcg *blkcg;
} KERNEL_TYPE;

struct bio {
    struct bio *bi_next;
    struct block_device *bi_bdev;
    unsigned int bi_opf;
    unsigned short bi_flags;
    __u8 bi_status;
    struct bvec_iter bi_iter;
    void *bi_private;
    struct blkcg_gq *bi_blkg; /* Only with CONFIG_BLK_CGROUP. */
    __u64 bi_iocost_cost;     /* Only with CONFIG_BLK_CGROUP_IOCOST. */
    struct {
        __u64 value;
    } KERNEL_TYPE bi_issue;
    __u64 issue_time_ns; /* In its place from 6.18, and then set only under io.latency. */
    unsigned short bi_max_vecs;
    struct bio_vec *bi_io_vec;
} KERNEL_TYPE;

enum mq_rq_state {
    MQ_RQ_IDLE
};

struct blk_mq_hw_ctx;

struct request {
    struct request_queue *q;
    struct blk_mq_hw_ctx *mq_hctx;
    unsigned int cmd_flags;
    int tag, internal_tag;
    unsigned int __data_len;
    struct bio *bio;
    __u64 start_time_ns;
    unsigned short wbt_flags; /* Only with CONFIG_BLK_WBT. */
    enum mq_rq_state state;
    struct {
        int counter;
    } ref; /* A refcount_t or an atomic_t: only its address is used. */
    void (*end_io)(void);
    void *end_io_data;
} KERNEL_TYPE;

struct sbitmap_queue {
    struct {
        int counter;
    } KERNEL_TYPE ws_active; /* The tasks that wait. */
} KERNEL_TYPE;

struct blk_mq_tags {
    unsigned int nr_tags;
    struct sbitmap_queue bitmap_tags;
    struct request **static_rqs;
} KERNEL_TYPE;

struct blk_flush_queue {
    struct request *flush_rq;
} KERNEL_TYPE;

struct blk_mq_hw_ctx {
    struct request_queue *queue;
    struct blk_flush_queue *fq;
    struct blk_mq_tags *tags;
    struct blk_mq_tags *sched_tags;
    struct kobject kobj;
} KERNEL_TYPE;

#define BLOCK_ACCESSOR static inline __attribute__((always_inline))

BLOCK_ACCESSOR __u32 disk_device(const struct gendisk *disk)
{
    return (__u32)disk->major << MINOR_BITS | disk->first_minor;
}

/* That of the nearest cgroup with the io controller, at or above the one that the bio is for. */
BLOCK_ACCESSOR const struct cgroup_subsys_state *bio_cgroup_state(const struct bio *bio)
{
    return bpf_core_field_exists(bio->bi_blkg) ? &bio->bi_blkg->blkcg->css : 0;
}

/* The same state's cgroup, for a bare address. */
BLOCK_ACCESSOR const struct cgroup *read_bio_cgroup(const struct bio *bio)
{
    return bpf_core_field_exists(bio->bi_blkg) ? BPF_CORE_READ(bio, bi_blkg, blkcg, css.cgroup) : 0;
}

/*
 * The cgroup for whose dirty pages the bio's file is written back, or NULL. That takes only the
 * memory controller, which systemd gives each unit, so it can lie below the bio's own cgroup. Takes
 * a bare address. A page that is no file's has something else in `mapping`.
 */
BLOCK_ACCESSOR const struct cgroup *read_dirtying_cgroup(const struct bio *bio)
{
    const struct address_space *mapping = BPF_CORE_READ(bio, bi_io_vec, bv_page, mapping);
    const struct inode___written *file = BPF_CORE_READ(mapping, host);

    if (!bpf_core_field_exists(file->i_wb) || BPF_CORE_READ(file, i_mapping) != mapping)
        return 0;
    return BPF_CORE_READ(file, i_wb, memcg_css, cgroup);
}

/* How far into its first piece of memory the bio starts. */
BLOCK_ACCESSOR __u32 bio_start_in_piece(const struct bio *bio)
{
    if (bpf_core_field_exists(bio->bi_iter.bi_offset))
        return bio->bi_iter.bi_offset;
    return bio->bi_iter.bi_bvec_done;
}

BLOCK_ACCESSOR bool bio_is_background(const struct bio *bio)
{
    return bio->bi_opf >> bpf_core_enum_value(enum req_flag_bits, __REQ_BACKGROUND) & 1;
}

/* Whether the data must be durable, or that written before it. */
BLOCK_ACCESSOR bool bio_asks_for_flush(const struct bio *bio)
{
    return bio->bi_opf & (1U << bpf_core_enum_value(enum req_flag_bits, __REQ_FUA) |
                          1U << bpf_core_enum_value(enum req_flag_bits, __REQ_PREFLUSH));
}

/* True of clones, and of direct I/O that a kernel thread does on pages that it was given. */
BLOCK_ACCESSOR bool bio_borrows_vector(const struct bio *bio)
{
    return bio->bi_io_vec && !bio->bi_max_vecs;
}

/* The request that a tag belongs to, which is another one for a flush. Takes a bare address. */
BLOCK_ACCESSOR const struct request *request_with_tag_of(const struct request *request)
{
    const struct blk_mq_tags *tags = BPF_CORE_READ(request, mq_hctx, sched_tags);
    int tag = tags ? BPF_CORE_READ(request, internal_tag) : BPF_CORE_READ(request, tag);
    const struct request *holder = 0;

    if (!tags)
        tags = BPF_CORE_READ(request, mq_hctx, tags);
    if (tag >= 0)
        bpf_probe_read_kernel(&holder, sizeof(void *), BPF_CORE_READ(tags, static_rqs) + tag);
    return holder;
}
