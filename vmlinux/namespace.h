/* The network namespace that a device or a socket is in, which loaders know by its inode number. */
#pragma once

#include "types.h"

struct ns_common {
    unsigned int inum;
} KERNEL_TYPE;

struct net {
    struct ns_common ns;
} KERNEL_TYPE;

typedef struct {
    struct net *net;
} KERNEL_TYPE possible_net_t;
