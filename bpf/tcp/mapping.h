/*
 * Finds the address at which a page can be read. TCP keeps its payload in pages, and before 6.12 no
 * helper reads those for a tracepoint's program.
 *
 * The kernel maps all memory in the order of its `struct page`s, so an address is a page's
 * descriptor, scaled, plus a constant. That is chosen at boot and often has no symbol, but it is a
 * whole number of GiB. The loader tries one after another, with a socket whose address is known
 * and a pipe whose page is.
 */
#pragma once

#include "bpf/common/stations.h"
#include "bpf/tcp/maps.h"
#include "pages.h"

#define GIBIBYTE (1ULL << 30)
/* A slab has at most 2 to this power of pages, and only the first names its cache. */
#define SLAB_ORDER_MAX 3
#define PAGE_WORDS 8

const volatile __u64 page_size = 4096;

__u64 mapping_base;
bool pages_are_readable;

INLINE __u64 page_scale(void)
{
    return page_size / bpf_core_type_size(struct page);
}

INLINE __u64 page_address(__u64 page)
{
    return page * page_scale() + mapping_base;
}

/* Looks at every word, since kernels differ in which one holds the cache. */
INLINE bool page_names_cache(__u64 page, __u64 cache)
{
    __u64 words[PAGE_WORDS];

    if (bpf_probe_read_kernel(words, sizeof(words), (const void *)page))
        return false;
    for (int i = 0; i < PAGE_WORDS; i++)
        if (words[i] == cache)
            return true;
    return false;
}

/* Whether the descriptors show the socket's slab, given that `page` is mapped at `address`. */
INLINE bool socket_agrees(const struct sock *socket, __u64 page, __u64 address)
{
    __u64 cache =
        (__u64)BPF_CORE_READ((const struct sock_common___with_protocol *)socket, skc_prot, slab);

    for (int order = 0; cache && order <= SLAB_ORDER_MAX; order++) {
        __u64 slab = (__u64)socket & -(page_size << order);

        if (page_names_cache(slab > address ? page + (slab - address) / page_scale()
                                            : page - (address - slab) / page_scale(),
                             cache))
            return true;
    }
    return false;
}

/*
 * Tries one guess. The descriptors are asked first, so that memory which may be nobody's is not
 * read: in a confidential VM that can be fatal.
 */
SEC("syscall")
int try_mapping(const struct page_search *search)
{
    const struct pipe_inode_info *pipe = object_behind(search->pipe);
    const struct socket *owner = object_behind(search->socket);
    const struct sock *socket = BPF_CORE_READ(owner, sk);
    __u64 page = (__u64)BPF_CORE_READ(pipe, bufs, page), found;
    __u64 address =
        ((__u64)socket & -GIBIBYTE) + page * page_scale() % GIBIBYTE + search->gibibytes * GIBIBYTE;

    if (!socket_agrees(socket, page, address) ||
        bpf_probe_read_kernel(&found, sizeof(found), (const void *)address) ||
        found != search->marker)
        return 0;
    mapping_base = address - page * page_scale();
    pages_are_readable = true;
    return 1;
}
