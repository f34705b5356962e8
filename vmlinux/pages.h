/* The types that lead from a descriptor to a pipe's page, and to the cache that a socket is from.
 */
#pragma once

#include "block.h"
#include "descriptor.h"
#include "tcp.h"
#include "thread.h"

struct pipe_buffer {
    struct page *page;
} KERNEL_TYPE;

struct pipe_inode_info {
    struct pipe_buffer *bufs;
} KERNEL_TYPE;

struct proto {
    struct kmem_cache *slab;
} KERNEL_TYPE;

struct sock_common___with_protocol {
    struct proto *skc_prot;
} KERNEL_TYPE;

/* The pipe or socket behind a descriptor of the current task. */
static inline __attribute__((always_inline)) const void *object_behind(__u32 fd)
{
    return BPF_CORE_READ((const struct file___open *)file_behind(fd), private_data);
}
