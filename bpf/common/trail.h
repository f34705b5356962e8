/* A cgroup's path as a probe copies it, for user/probe/trail.c to read. */
#pragma once

#include <linux/types.h>

/* A path is cut at the root's end past either of the first two. */
#define PATH_DEPTH_MAX 32
#define PATH_BYTES_MAX 500
#define FOLDER_NAME_SIZE 256

struct trail {
    __u16 bytes;
    __u8 is_whole;
    /* The folders from the leaf up, each with its final zero. */
    char folders[PATH_BYTES_MAX + FOLDER_NAME_SIZE + 43];
};

#ifdef __bpf__
#include "bpf/common/counting.h"
#include "owner.h"

/* Appends the cgroup's own name. Returns false where the path ends. */
INLINE bool extend_trail(struct trail *trail, const struct cgroup *cgroup)
{
    long size;

    trail->is_whole = !BPF_CORE_READ(cgroup, level);
    if (trail->is_whole)
        return false;
    size = bpf_probe_read_kernel_str(&trail->folders[at_most(trail->bytes, PATH_BYTES_MAX)],
                                     FOLDER_NAME_SIZE, BPF_CORE_READ(cgroup, kn, name));
    if (size <= 0 || trail->bytes + size > PATH_BYTES_MAX)
        return false;
    trail->bytes += size;
    return true;
}
#endif
