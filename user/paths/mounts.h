/* The mounts that a process sees, from its mountinfo. None of it needs privileges. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

/* Its texts last until the next mount is read. */
struct mount {
    uint64_t id, parent_id; /* Unique across namespaces. */
    dev_t device;
    const char *point, *type, *source;
    const char *options; /* The file system's own, still escaped: see mount_next_option(). */
};

struct mount_reader {
    FILE *file; /* NULL if it could not be opened, and it then has no mounts. */
    char *line;
    size_t room;
    struct mount mount;
};

/* Reads the mounts among which `path` lies: another process's for /proc/PID/root/..., or ours. */
struct mount_reader mounts_open(const char *path);
void mounts_close(struct mount_reader *reader);
/* Each gives NULL if there is none. */
const struct mount *mounts_next(struct mount_reader *reader);
const struct mount *mounts_find(struct mount_reader *reader, uint64_t id);
/* By the text of the path alone, for a file system that does not answer. */
const struct mount *mounts_find_above(struct mount_reader *reader, const char *path);

/* The length of "/proc/PID" if the path leads through that folder, or 0. */
size_t process_prefix_length(const char *path);
bool path_is_within(const char *path, const char *folder);
/* Takes the next "name=value" from a copy of a mount's options, as strsep() does. */
char *mount_next_option(char **options);
/* NULL unless the option has that name. */
char *option_value(char *option, const char *name);
