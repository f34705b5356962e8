/* From the names that users give cgroups to their directories. */
#pragma once

#include "base/error.h"
#include "bpf/procs/maps.h"
#include "core/station.h"

#define NAME_ELLIPSIS "..."

/* A path's end is what tells it from others, so one that is too long starts with NAME_ELLIPSIS. */
void name_cgroup(struct station *station, const char *path);

/* Zeroed memory is an empty list. */
struct cgroup_list {
    struct {
        char name[STATION_NAME_SIZE]; /* Written as the pattern was, so that it matches. */
        int fd;
    } cgroups[PROCS_STATIONS_MAX - 1]; /* One station is kept for COMMAND. */
    uint32_t count;
};

/*
 * Adds the cgroups that a name or glob stands for: a directory's full path, or its path below
 * the root of cgroup v2 or below /sys/fs/cgroup. Returns -ENODEV if there is none.
 */
int cgroups_add(struct cgroup_list *list, const char *pattern, struct error *error);
void cgroups_close(struct cgroup_list *list);
