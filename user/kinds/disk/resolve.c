/* Finds the whole disk behind a name or a path, by way of its device number and sysfs. */
#include "kinds/disk/resolve.h"

#include <limits.h>
#include <mntent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/text.h"
#include "kinds/disk/kind.h"
#include "kinds/disk/sysfs.h"

/* `folder` is a disk's or a partition's in sysfs. */
static int resolve_folder(struct selector *selector, const char *folder, bool is_file_system,
                          struct notes *notes)
{
    char real[PATH_MAX], marker[PATH_MAX + 16], name[STATION_NAME_SIZE];
    union disk_key key = {0};
    bool is_partition, is_path;

    if (!realpath(folder, real))
        return -ENODEV;
    snprintf(marker, sizeof(marker), "%s/partition", real);
    is_partition = access(marker, F_OK) == 0;
    if (is_partition)
        *strrchr(real, '/') = '\0';
    copy_text(key.name, sizeof(key.name), strrchr(real, '/') + 1);
    name_nvme_path_by_namespace(&key);
    is_path = strcmp(key.name, strrchr(real, '/') + 1) != 0;
    disk_known_name(name, sizeof(name), key.name);
    if (is_partition || is_file_system || is_path)
        notes_add(notes, "%s is on disk:%s, and all of that disk is measured", selector->pattern,
                  name);
    selector->kind = &disk_kind;
    copy_text(selector->pattern, sizeof(selector->pattern), name);
    return 0;
}

/* Btrfs gives its files a device number of no disk, but its mount names one. 0 if none does. */
static dev_t mounted_device(dev_t file_system)
{
    FILE *mounts = setmntent("/proc/self/mounts", "re");
    struct stat source, target;
    struct mntent mount;
    char text[2 * PATH_MAX];
    dev_t device = 0;

    if (!mounts)
        return 0;
    while (!device && getmntent_r(mounts, &mount, text, sizeof(text)))
        if (mount.mnt_fsname[0] == '/' && stat(mount.mnt_fsname, &source) == 0 &&
            S_ISBLK(source.st_mode) && stat(mount.mnt_dir, &target) == 0 &&
            target.st_dev == file_system)
            device = source.st_rdev;
    endmntent(mounts);
    return device;
}

static int resolve_path(struct selector *selector, const char *path, struct notes *notes,
                        struct error *error)
{
    struct stat file;
    char folder[48];
    dev_t device;

    if (stat(path, &file))
        return fail(error, -ENODEV, "cannot find the disk of %s (%s): lsblk lists the disks", path,
                    strerror(errno));
    device = S_ISBLK(file.st_mode) ? file.st_rdev : file.st_dev;
    if (major(device) == 0)
        device = mounted_device(device);
    snprintf(folder, sizeof(folder), "/sys/dev/block/%u:%u", major(device), minor(device));
    if (resolve_folder(selector, folder, !S_ISBLK(file.st_mode), notes))
        return fail(error, -ENODEV, "%s is on no disk of this machine: lsblk lists the disks",
                    path);
    return 0;
}

static int count_matches(const struct selector *selector, struct error *error)
{
    struct disk_list list = {0};
    struct station station = {0};
    int matches = disks_scan(&list, error);

    for (size_t i = 0; i < list.count; i++) {
        disk_identify(&list.disks[i], &station);
        matches += selector_matches(selector, &station);
    }
    disks_free(&list);
    return matches;
}

int disk_resolve(struct selector *selector, struct notes *notes, struct error *error)
{
    char *pattern = selector->pattern, folder[sizeof(selector->pattern) + 32];
    int matches;

    if (!*pattern)
        return 0;
    if (*pattern == '/' && !selector_is_glob(selector))
        return resolve_path(selector, pattern, notes, error);
    if (*pattern == '/')
        memmove(pattern, strrchr(pattern, '/') + 1, strlen(strrchr(pattern, '/')));
    matches = count_matches(selector, error);
    if (matches < 0)
        return matches;
    if (matches > 0) {
        selector->kind = &disk_kind;
        return 0;
    }
    if (selector->kind == &disk_kind && selector_is_glob(selector)) {
        notes_add(notes, "no disk matches '%s' yet", pattern);
        return 0;
    }
    snprintf(folder, sizeof(folder), "/sys/class/block/%s", pattern);
    if (*pattern != '.' && !strchr(pattern, '/') && !resolve_folder(selector, folder, false, notes))
        return 0;
    return fail(error, -ENODEV, "there is no disk '%s': lsblk lists the disks", pattern);
}
