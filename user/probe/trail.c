/* The trail has the folders from the leaf up, so the path is written from its end. */
#include "probe/trail.h"

#include <string.h>

const char *trail_path(char room[TRAIL_PATH_SIZE], const struct trail *trail)
{
    char *start = room + TRAIL_PATH_SIZE - 1;

    *start = '\0';
    for (size_t at = 0; at < trail->bytes;) {
        size_t length = strnlen(trail->folders + at, trail->bytes - at - 1);

        start -= length;
        memcpy(start, trail->folders + at, length);
        *--start = '/';
        at += length + 1;
    }
    if (!trail->is_whole)
        return memset(start - 3, '.', 3);
    return *start ? start : "/";
}
