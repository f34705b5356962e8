/* Finds the stations that a name or a path stands for, and says where they are wider than that. */
#include "kinds/disk/resolve.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "kinds/disk/kind.h"
#include "kinds/disk/sysfs.h"
#include "paths/search.h"

/* A note names this many disks, and counts the rest. */
#define DISKS_NAMED_MAX 4

static struct selector selector_of(const struct device_name *disk)
{
    struct selector selector = {.kind = &disk_kind};
    union disk_key key = {0};

    copy_text(key.name, sizeof(key.name), disk->text);
    name_nvme_path_by_namespace(&key);
    disk_known_name(selector.pattern, STATION_NAME_SIZE, key.name);
    return selector;
}

static void note_disks(const char *asked, const struct device_set *disks, struct notes *notes)
{
    char list[DISKS_NAMED_MAX * 64] = "", rest[40] = "";

    for (size_t i = 0; i < disks->count && i < DISKS_NAMED_MAX; i++) {
        size_t used = strlen(list);

        snprintf(list + used, sizeof(list) - used, "%sdisk:%.*s", i ? ", " : "", STATION_NAME_SIZE,
                 selector_of(&disks->names[i]).pattern);
    }
    if (disks->count > DISKS_NAMED_MAX)
        snprintf(rest, sizeof(rest), " and %zu more", disks->count - DISKS_NAMED_MAX);
    notes_add(notes, "%s is on %s%s, and all of %s is measured", asked, list, rest,
              disks->count > 1 ? "each" : "that disk");
}

/* `folder` is a disk's or a partition's in sysfs. A device that is named stands for itself. */
static int resolve_folder(struct selector *selector, const char *folder, struct notes *notes,
                          struct error *error)
{
    char marker[sizeof(selector->pattern) + 64];
    struct device_set disks = {0};
    union disk_key key = {0};

    if (!devices_add_folder(&disks, folder))
        return fail(error, -ENODEV, "there is no disk '%s': lsblk lists the disks",
                    selector->pattern);
    if (!disks.count)
        return fail_no_memory(error);
    snprintf(marker, sizeof(marker), "%s/partition", folder);
    copy_text(key.name, sizeof(key.name), disks.names->text);
    name_nvme_path_by_namespace(&key);
    if (access(marker, F_OK) == 0 || strcmp(key.name, disks.names->text) != 0)
        note_disks(selector->pattern, &disks, notes);
    *selector = selector_of(disks.names);
    devices_free(&disks);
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
    if (*pattern == '.' || strchr(pattern, '/'))
        return fail(error, -ENODEV, "there is no disk '%s': lsblk lists the disks", pattern);
    snprintf(folder, sizeof(folder), "/sys/class/block/%s", pattern);
    return resolve_folder(selector, folder, notes, error);
}

static void note_gaps(const char *path, const struct footing *footing, struct notes *notes)
{
    if (footing->is_inferred)
        notes_add(notes,
                  "%s is on an overlay whose top layer is out of reach, and was told by its size "
                  "and free space",
                  path);
    if (footing->layers_missed)
        notes_add(notes, "%s has %zu layer%s out of reach, which may be on other disks", path,
                  footing->layers_missed, footing->layers_missed == 1 ? "" : "s");
    if (*footing->diskless.text)
        notes_add(notes, "part of %s is on %s", path, footing->diskless.text);
}

static int select_footing(struct selection *resolved, const char *path,
                          const struct footing *footing, struct notes *notes, struct error *error)
{
    int result = 0;

    if (!footing->disks.count && footing->layers_missed)
        return fail(error, -ENODEV,
                    "cannot find the disks of %s: it is on an overlay whose layers are out of "
                    "reach from here, as in a container. Run opstat on the host, or name the disk",
                    path);
    if (!footing->disks.count && *footing->diskless.text)
        return fail(error, -ENODEV, "%s has no disk to measure: it is on %s", path,
                    footing->diskless.text);
    if (!footing->disks.count)
        return fail(error, -ENODEV, "%s is on no disk of this machine: lsblk lists the disks",
                    path);
    for (size_t i = 0; !result && i < footing->disks.count; i++) {
        struct selector selector = selector_of(&footing->disks.names[i]);

        result = selection_append(resolved, &selector, error);
    }
    note_disks(path, &footing->disks, notes);
    note_gaps(path, footing, notes);
    return result;
}

static int resolve_file(struct selection *resolved, const char *path, struct notes *notes,
                        struct error *error)
{
    struct footing footing = {0};
    int result = footing_search(&footing, path);

    if (result == -ENOMEM)
        result = fail_no_memory(error);
    else if (result)
        result = fail(error, -ENODEV, "cannot find the disk of %s (%s): lsblk lists the disks",
                      path, strerror(-result));
    else
        result = select_footing(resolved, path, &footing, notes, error);
    footing_free(&footing);
    return result;
}

int disk_resolve_path(struct selection *resolved, const struct selector *asked, struct notes *notes,
                      struct error *error)
{
    struct selector selector = *asked;
    struct statx file;
    bool exists = statx(AT_FDCWD, asked->pattern, AT_STATX_DONT_SYNC, STATX_TYPE, &file) == 0;
    char folder[48];
    int result;

    if (exists && S_ISCHR(file.stx_mode))
        return fail(error, -ENODEV, "%s is a character device, and no disk: lsblk lists the disks",
                    asked->pattern);
    if (exists && S_ISBLK(file.stx_mode)) {
        snprintf(folder, sizeof(folder), "/sys/dev/block/%u:%u", file.stx_rdev_major,
                 file.stx_rdev_minor);
        result = resolve_folder(&selector, folder, notes, error);
    } else if (!exists && selector_is_glob(asked)) {
        copy_text(selector.pattern, sizeof(selector.pattern), strrchr(asked->pattern, '/') + 1);
        result = disk_resolve(&selector, notes, error);
    } else {
        return resolve_file(resolved, asked->pattern, notes, error);
    }
    return result ? result : selection_append(resolved, &selector, error);
}
