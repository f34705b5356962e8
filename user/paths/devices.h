/* A set of whole disks, and the ways in which mounts and sysfs name a block device. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct device_name {
    char text[32]; /* Its folder in /sys/block. */
};

/* Zeroed memory is an empty set. */
struct device_set {
    struct device_name *names; /* In the order in which they were found. */
    size_t count, room;
    bool lacked_memory; /* So it is incomplete. */
};

void devices_free(struct device_set *set);

/* Each adds the disk, or for a partition its disk, and returns whether there is such a device. */
bool devices_add_folder(struct device_set *set, const char *sysfs_folder);
bool devices_add_number(struct device_set *set, dev_t number);
/* A mount's source, such as /dev/sda2. In a container there need be no such node. */
bool devices_add_node(struct device_set *set, const char *node);
/* Every device whose folder matches the glob. */
bool devices_add_matches(struct device_set *set, const char *pattern);

/* The kernel's name for the disk or partition with that node. Empty if there is none. */
struct device_name device_of_node(const char *node);
