/* The devices of one file system, of which its mount may name only one, or none. */
#pragma once

#include "paths/devices.h"
#include "paths/mounts.h"

/* Each returns whether it found any. */

/* `path` is a file on the mount, or NULL if none can be reached. */
bool volume_add_devices(struct device_set *set, const struct mount *mount, const char *path);
/* Needs no mount, and a chroot may hide that. */
bool btrfs_add_devices(struct device_set *set, const char *path);
