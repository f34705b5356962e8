/*
 * An overlay's options give its layers as they were typed: for another mount namespace perhaps, or
 * relative to a working directory that nobody recorded. So each must be searched for.
 */
#include "paths/overlay.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include "base/array.h"
#include "base/error.h"
#include "base/text.h"

/*
 * The space of one file system may change by one part in this many between two readings.
 * Fewer would take two file systems of one size for the same, and more would miss a busy one.
 */
#define FREE_SPACE_DRIFT 1000

static int add_layer(struct layers *layers, const char *path, bool is_upper)
{
    const char **paths = make_room(layers->paths, layers->count, &layers->room, sizeof(*paths));

    if (!paths)
        return -ENOMEM;
    layers->paths = paths;
    if (is_upper)
        memmove(paths + 1, paths, layers->count * sizeof(*paths));
    paths[is_upper ? 0 : layers->count] = path;
    layers->count++;
    return 0;
}

/* As strsep(), but a backslash makes the next character plain. */
static char *next_escaped(char **list, char separator)
{
    char *path = *list, *from = path, *to = path;

    while (*from && *from != separator) {
        from += *from == '\\' && from[1];
        *to++ = *from++;
    }
    *list = *from ? from + 1 : NULL;
    *to = '\0';
    return path;
}

/* Two colons come before the layers that hold only data. */
static int add_lower_layers(struct layers *layers, char *list)
{
    while (list) {
        const char *path = next_escaped(&list, ':');

        if (*path && add_layer(layers, path, false))
            return -ENOMEM;
    }
    return 0;
}

int layers_read(struct layers *layers, const struct mount *overlay)
{
    char *rest = layers->text = strdup(overlay->options), *option, *value;
    int result = rest ? 0 : -ENOMEM;

    while (!result && (option = mount_next_option(&rest))) {
        if ((value = option_value(option, "upperdir")))
            result = add_layer(layers, next_escaped(&value, '\0'), true);
        else if ((value = option_value(option, "lowerdir")))
            result = add_lower_layers(layers, value);
        else if ((value = option_value(option, "lowerdir+")) ||
                 (value = option_value(option, "datadir+")))
            result = add_layer(layers, value, false);
    }
    return result;
}

void layers_free(struct layers *layers)
{
    free(layers->text);
    free((void *)layers->paths);
    *layers = (struct layers){0};
}

/* The same overlay can be mounted in several places, so its device tells it and not its mount. */
static bool is_folder_outside(const char *path, const struct mount *overlay)
{
    struct statx file;

    return statx(AT_FDCWD, path, AT_STATX_DONT_SYNC, STATX_TYPE, &file) == 0 &&
           S_ISDIR(file.stx_mode) &&
           makedev(file.stx_dev_major, file.stx_dev_minor) != overlay->device;
}

/* Container runtimes shorten the options by mounting from a folder above the layers. */
static bool locate_beside(const char *neighbour, const char *layer, const struct mount *overlay,
                          char found[PATH_MAX])
{
    if (*neighbour != '/')
        return false;
    for (int length = (int)strlen(neighbour) - 1; length > 0; length--)
        if (neighbour[length] == '/' &&
            snprintf(found, PATH_MAX, "%.*s/%s", length, neighbour, layer) < PATH_MAX &&
            is_folder_outside(found, overlay))
            return true;
    return false;
}

bool layer_locate(const struct layers *layers, size_t index, const struct mount *overlay,
                  char found[PATH_MAX])
{
    /* A container that shares the host's processes reaches the host's files through the first. */
    static const char *const roots[] = {"", "/proc/1/root"};
    const char *layer = layers->paths[index];

    if (*layer != '/')
        return locate_beside(layers->paths[0], layer, overlay, found) ||
               locate_beside(overlay->point, layer, overlay, found);
    for (size_t i = 0; i < ARRAY_LENGTH(roots); i++)
        if (snprintf(found, PATH_MAX, "%s%s", roots[i], layer) < PATH_MAX &&
            is_folder_outside(found, overlay))
            return true;
    return false;
}

/* An overlay at the root was moved there, and what lies beneath it is none of its layers. */
bool layer_is_covered(const char *layer, const struct mount *overlay)
{
    return strcmp(overlay->point, "/") != 0 && path_is_within(layer, overlay->point);
}

static bool are_close(uint64_t a, uint64_t b, uint64_t blocks)
{
    return (a > b ? a - b : b - a) <= blocks / FREE_SPACE_DRIFT;
}

/* An overlay reports the space of its top layer's file system as its own. */
bool top_layer_fits(const char *layer, const char *path_on_overlay)
{
    struct statfs own, other;

    return statfs(path_on_overlay, &own) || statfs(layer, &other) ||
           are_close(own.f_blocks, other.f_blocks, own.f_blocks);
}

static bool have_same_space(const struct statfs *a, const struct statfs *b)
{
    return a->f_bsize == b->f_bsize && a->f_blocks == b->f_blocks &&
           are_close(a->f_bfree, b->f_bfree, a->f_blocks);
}

/* Asking any other for its space could wait for a server. */
static bool is_local(const struct mount *mount)
{
    return (major(mount->device) && strcmp(mount->type, "fuseblk") != 0) ||
           strcmp(mount->type, "btrfs") == 0;
}

/* False if a later mount hides it. */
static bool is_reached(const struct mount *mount)
{
    struct statx file;

    return statx(AT_FDCWD, mount->point, AT_STATX_DONT_SYNC, STATX_MNT_ID, &file) == 0 &&
           file.stx_mnt_id == mount->id;
}

/*
 * A runtime mounts files such as /etc/hosts from the file system that holds the layers. If two fit
 * the overlay's space, neither is taken.
 */
bool overlay_find_twin(const char *path, char found[PATH_MAX])
{
    struct mount_reader reader = mounts_open("/");
    struct statfs own, other;
    const struct mount *mount;
    size_t twins = 0;
    dev_t twin = 0;

    while ((mount = mounts_next(&reader))) {
        if (!is_local(mount) || mount->device == twin || !is_reached(mount) || statfs(path, &own) ||
            statfs(mount->point, &other) || !have_same_space(&own, &other))
            continue;
        twins++;
        twin = mount->device;
        copy_text(found, PATH_MAX, mount->point);
    }
    mounts_close(&reader);
    return twins == 1;
}
