/* Arrays that grow as they are filled. */
#pragma once

#include <stdlib.h>

/* Returns the array, with room for one more. NULL without memory, and the old one then remains. */
static inline void *make_room(void *array, size_t count, size_t *room, size_t size)
{
    if (count < *room)
        return array;
    array = reallocarray(array, 2 * count + 16, size);
    if (array)
        *room = 2 * count + 16;
    return array;
}
