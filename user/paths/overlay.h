/* The folders that an overlay is made of. */
#pragma once

#include <limits.h>

#include "paths/mounts.h"

/* Zeroed memory has none. */
struct layers {
    char *text;
    const char **paths; /* As they were given to mount. The upper one is first, if there is one. */
    size_t count, room;
};

/* Returns 0 or -ENOMEM. Free them either way. */
int layers_read(struct layers *layers, const struct mount *overlay);
void layers_free(struct layers *layers);

/* Finds where a layer is from here, outside the overlay itself. False if it is out of reach. */
bool layer_locate(const struct layers *layers, size_t index, const struct mount *overlay,
                  char found[PATH_MAX]);
/* False where the folder at the top layer's path is not that layer, as after an unmount. */
bool top_layer_fits(const char *layer, const char *path_on_overlay);
/* Whether the overlay was mounted over this layer, which then lies on the mount beneath. */
bool layer_is_covered(const char *layer, const struct mount *overlay);
/*
 * For an overlay whose layers are out of reach, as a container's root is from inside: finds a mount
 * of the file system that holds its top layer. `path` is a file on the overlay.
 */
bool overlay_find_twin(const char *path, char found[PATH_MAX]);
