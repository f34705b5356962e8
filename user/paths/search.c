/*
 * Goes by the mount that the kernel says a file is on, never by the text of its path or its device
 * number. Links, bind mounts and mounts on top of each other then need no care, and neither do
 * Btrfs subvolumes and overlays, whose files have numbers of no device.
 */
#include "paths/search.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "base/array.h"
#include "base/text.h"
#include "paths/overlay.h"
#include "paths/volumes.h"

/* A mount that is still to be searched, or has been. */
struct place {
    uint64_t mount_id;
    dev_t device;    /* Of the file, for a mount that is not listed. */
    char *path;      /* Says whose mounts to read. */
    bool is_at_path; /* False if that file is on another mount, or does not answer. */
};

struct search {
    struct footing *footing;
    struct place *places;
    size_t count, room;
    bool lacked_memory;
};

/* Each mount is taken once, which also ends any circle. */
static void add_place(struct search *search, struct place place, const char *path)
{
    struct place *places;

    for (size_t i = 0; i < search->count; i++)
        if (search->places[i].mount_id == place.mount_id)
            return;
    places = make_room(search->places, search->count, &search->room, sizeof(*places));
    if (places)
        search->places = places;
    if (places && (place.path = strdup(path)))
        places[search->count++] = place;
    else
        search->lacked_memory = true;
}

/* Without AT_STATX_DONT_SYNC this would wait for a file server that is down. */
static int add_path(struct search *search, const char *path)
{
    struct statx file;

    if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC, STATX_MNT_ID, &file))
        return -errno;
    add_place(search,
              (struct place){.mount_id = file.stx_mnt_id,
                             .device = makedev(file.stx_dev_major, file.stx_dev_minor),
                             .is_at_path = true},
              path);
    return 0;
}

/* Even root is refused by another user's FUSE mount, and by one whose program or server is gone. */
static bool add_silent_mount(struct search *search, const char *path, int code)
{
    struct mount_reader reader = mounts_open("/");
    const struct mount *mount = *path == '/' ? mounts_find_above(&reader, path) : NULL;
    bool is_silent = mount && (code == -ENOTCONN || code == -ESTALE ||
                               (code == -EACCES && strncmp(mount->type, "fuse", 4) == 0));

    if (is_silent)
        add_place(search, (struct place){.mount_id = mount->id}, path);
    mounts_close(&reader);
    return is_silent;
}

static bool add_layer(struct search *search, const struct place *place, const struct mount *overlay,
                      const struct layers *layers, size_t index)
{
    bool can_compare_space = index == 0 && place->is_at_path;
    char found[PATH_MAX];

    if (layer_is_covered(layers->paths[index], overlay)) {
        add_place(search, (struct place){.mount_id = overlay->parent_id}, place->path);
        return true;
    }
    if (layer_locate(layers, index, overlay, found) &&
        (!can_compare_space || top_layer_fits(found, place->path)))
        return add_path(search, found) == 0;
    if (!can_compare_space || !overlay_find_twin(place->path, found))
        return false;
    search->footing->is_inferred = true;
    return add_path(search, found) == 0;
}

static void add_layers(struct search *search, const struct place *place,
                       const struct mount *overlay)
{
    struct layers layers = {0};
    size_t found = 0;

    search->lacked_memory |= layers_read(&layers, overlay) != 0;
    for (size_t i = 0; i < layers.count; i++)
        found += add_layer(search, place, overlay, &layers, i);
    search->footing->layers_missed += layers.count - found;
    layers_free(&layers);
}

/* eCryptfs names the folder beneath it as its source, and is often mounted over that. */
static bool add_lower_folder(struct search *search, const struct place *place,
                             const struct mount *mount)
{
    if (!layer_is_covered(mount->source, mount))
        return add_path(search, mount->source) == 0;
    add_place(search, (struct place){.mount_id = mount->parent_id}, place->path);
    return true;
}

/* False if it leads nowhere. An overlay counts its own layers that do not. */
static bool search_mount(struct search *search, const struct place *place,
                         const struct mount *mount)
{
    if (strcmp(mount->type, "overlay") == 0) {
        add_layers(search, place, mount);
        return true;
    }
    if (strcmp(mount->type, "ecryptfs") == 0)
        return add_lower_folder(search, place, mount);
    return volume_add_devices(&search->footing->disks, mount,
                              place->is_at_path ? place->path : NULL);
}

/* `place` is a copy, since the search may move the places. A chroot hides the mount above it. */
static void search_place(struct search *search, struct place place)
{
    struct footing *footing = search->footing;
    struct mount_reader reader = mounts_open(place.path);
    const struct mount *mount = mounts_find(&reader, place.mount_id);

    if (mount && !search_mount(search, &place, mount) && !*footing->diskless.text)
        footing->diskless = diskless_explain(mount);
    if (!mount && place.is_at_path && !devices_add_number(&footing->disks, place.device))
        btrfs_add_devices(&footing->disks, place.path);
    mounts_close(&reader);
}

static void search_beneath(struct search *search, struct device_name disk)
{
    char text[PATH_MAX];

    snprintf(text, sizeof(text), "/sys/block/%s/slaves/*", disk.text);
    devices_add_matches(&search->footing->disks, text);
    /* A file that was deleted, or is out of reach, leaves the loop device as the last disk. */
    if (read_text_file(text, sizeof(text), "/sys/block/%s/loop/backing_file", disk.text) == 0 &&
        !(path_is_within(text, "/dev") && devices_add_node(&search->footing->disks, text)))
        add_path(search, text);
}

/*
 * The path's own mounts come first. What then turns up beneath their disks, such as a loop device's
 * file in memory, does not make the path diskless.
 */
static void search_all(struct search *search)
{
    struct footing *footing = search->footing, own;
    size_t place = 0;

    while (place < search->count)
        search_place(search, search->places[place++]);
    own = *footing;
    for (size_t disk = 0; disk < footing->disks.count; disk++) {
        search_beneath(search, footing->disks.names[disk]);
        while (place < search->count)
            search_place(search, search->places[place++]);
    }
    own.disks = footing->disks;
    *footing = own;
}

int footing_search(struct footing *footing, const char *path)
{
    struct search search = {.footing = footing};
    int result = add_path(&search, path);

    if (result && add_silent_mount(&search, path, result))
        result = 0;
    search_all(&search);
    for (size_t i = 0; i < search.count; i++)
        free(search.places[i].path);
    free(search.places);
    return search.lacked_memory || footing->disks.lacked_memory ? -ENOMEM : result;
}

void footing_free(struct footing *footing)
{
    devices_free(&footing->disks);
}
