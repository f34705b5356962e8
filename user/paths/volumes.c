/* Asks each kind of file system for its devices, in the way that needs the fewest privileges. */
#include "paths/volumes.h"

#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <linux/btrfs.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

/* Opening anything else, such as a FIFO or a device, could have effects. */
static int open_on_btrfs(const char *path)
{
    struct statfs system;
    struct stat file;

    if (statfs(path, &system) || (uint32_t)system.f_type != BTRFS_SUPER_MAGIC ||
        stat(path, &file) || !(S_ISDIR(file.st_mode) || S_ISREG(file.st_mode)))
        return -1;
    return open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
}

bool btrfs_add_devices(struct device_set *set, const char *path)
{
    struct btrfs_ioctl_fs_info_args info = {0};
    int file = open_on_btrfs(path), failed;
    char uuid[40], pattern[80], *end = uuid;

    if (file < 0)
        return false;
    failed = ioctl(file, BTRFS_IOC_FS_INFO, &info);
    close(file);
    if (failed)
        return false;
    for (size_t i = 0; i < BTRFS_FSID_SIZE; i++)
        end += snprintf(end, 4, "%s%02x", i >= 4 && i <= 10 && i % 2 == 0 ? "-" : "", info.fsid[i]);
    snprintf(pattern, sizeof(pattern), "/sys/fs/btrfs/%s/devices/*", uuid);
    return devices_add_matches(set, pattern);
}

/* For a folder that may not be read: the devices that sysfs lists beside the mount's source. */
static bool add_btrfs_siblings(struct device_set *set, const char *source)
{
    struct device_name name = device_of_node(source);
    char pattern[PATH_MAX];
    glob_t found = {0};
    bool is_found;

    snprintf(pattern, sizeof(pattern), "/sys/fs/btrfs/*/devices/%s", name.text);
    is_found = *name.text && glob(pattern, 0, NULL, &found) == 0;
    if (is_found)
        snprintf(pattern, sizeof(pattern), "%.*s*",
                 (int)(strlen(found.gl_pathv[0]) - strlen(name.text)), found.gl_pathv[0]);
    globfree(&found);
    return is_found && devices_add_matches(set, pattern);
}

/* `record` is udev's of one block device, with a line "E:NAME=VALUE" for each property. */
static bool is_in_zfs_pool(const char *record, const char *dataset)
{
    FILE *file = fopen(record, "re");
    bool is_member = false, has_label = false;
    char line[512], label[sizeof(line)];

    if (!file)
        return false;
    snprintf(label, sizeof(label), "E:ID_FS_LABEL=%.*s\n", (int)strcspn(dataset, "/@"), dataset);
    while (fgets(line, sizeof(line), file)) {
        is_member |= strcmp(line, "E:ID_FS_TYPE=zfs_member\n") == 0;
        has_label |= strcmp(line, label) == 0;
    }
    fclose(file);
    return is_member && has_label;
}

/* ZFS lists a pool's devices only through its own library, but udev has read their labels. */
static bool add_zfs_devices(struct device_set *set, const char *dataset)
{
    static const char records[] = "/run/udev/data/b*";
    bool is_found = false;
    glob_t found = {0};
    char folder[64];

    set->lacked_memory |= glob(records, 0, NULL, &found) == GLOB_NOSPACE;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *number = found.gl_pathv[i] + strlen(records) - 1;

        snprintf(folder, sizeof(folder), "/sys/dev/block/%s", number);
        if (is_in_zfs_pool(found.gl_pathv[i], dataset))
            is_found |= devices_add_folder(set, folder);
    }
    globfree(&found);
    return is_found;
}

/* Bcachefs joins its devices with colons. */
static bool add_joined_devices(struct device_set *set, const char *source)
{
    char *copy = strdup(source), *rest = copy;
    bool is_found = false;

    set->lacked_memory |= !copy;
    while (rest)
        is_found |= devices_add_node(set, strsep(&rest, ":"));
    free(copy);
    return is_found;
}

/* XFS can keep its log and its real-time files on other devices. */
static void add_side_devices(struct device_set *set, const struct mount *mount)
{
    char *copy = strdup(mount->options), *rest = copy, *option, *node;

    set->lacked_memory |= !copy;
    while ((option = mount_next_option(&rest)))
        if ((node = option_value(option, "logdev")) || (node = option_value(option, "rtdev")))
            devices_add_node(set, node);
    free(copy);
}

bool volume_add_devices(struct device_set *set, const struct mount *mount, const char *path)
{
    if (strcmp(mount->type, "btrfs") == 0)
        return (path && btrfs_add_devices(set, path)) || add_btrfs_siblings(set, mount->source);
    if (strcmp(mount->type, "zfs") == 0)
        return add_zfs_devices(set, mount->source);
    if (strcmp(mount->type, "bcachefs") == 0 && add_joined_devices(set, mount->source))
        return true;
    /* A FUSE program that serves a device gives that as its source. For others it is free text. */
    if (!devices_add_number(set, mount->device))
        return strncmp(mount->type, "fuse", strlen("fuse")) == 0 &&
               devices_add_node(set, mount->source);
    add_side_devices(set, mount);
    return true;
}
