/* What /sys/block says of the disks. None of it needs privileges. */
#pragma once

#include "bpf/disk/maps.h"
#include "core/selection.h"

struct disk {
    char kernel_name[32];         /* Its folder in /sys/block. */
    union disk_key key;           /* The same name, unless it is a path to an NVMe namespace. */
    char name[STATION_NAME_SIZE]; /* As users know it. */
    bool has_requests;
    bool has_medium;
};

/* Sorted by key, and each key's own disk before its paths. Zeroed memory is an empty list. */
struct disk_list {
    struct disk *disks;
    size_t count;
};

/* Replaces the list. */
int disks_scan(struct disk_list *list, struct error *error);
void disks_free(struct disk_list *list);
/* The first entry with this key, which is the disk itself rather than a path to it, or NULL. */
const struct disk *disks_find(const struct disk_list *list, const union disk_key *key);

bool disk_has_medium(const char *kernel_name);
/* Whether it is stacked on other disks. */
bool disk_has_members(const struct disk *disk);
/* Sets the station's kind, name and alias. */
void disk_identify(const struct disk *disk, struct station *station);
bool disk_is_selected(const struct disk *disk, const struct selection *selection);
/* `disk` is one that disks_find() gave. Leaves the alias alone. */
void disk_read_facts(const struct disk_list *list, const struct disk *disk,
                     struct station_facts *facts);

/* The kernel's own counts. */
struct disk_counts {
    uint64_t completed, in_flight, flushes;
};

struct disk_counts disk_read_counts(const struct disk *disk);
/* The name that users know for the disk with this kernel name. */
void disk_known_name(char *name, size_t size, const char *kernel_name);
