/* The jobs' own use of disks and links since the last drain. */
#pragma once

#include "bpf/follow/maps.h"
#include "core/work.h"

struct used_device {
    uint64_t key;
    uint32_t number; /* As in struct followed_device. */
    uint64_t sums[DEVICE_SUMS], grown[DEVICE_SUMS];
};

/* Zeroed memory, with the map's descriptor, is ready. */
struct devices {
    int map;
    struct used_device used[DEVICES_MAX];
    size_t count;
};

/* Adds an entry for each. Returns 0 or a negative errno. */
int devices_add(struct devices *devices, struct work *work);
