/* A probe's arrays: their sizes before loading, and their memory afterwards. */
#pragma once

#include <bpf/libbpf.h>

struct map_size {
    const char *name;
    uint32_t entries;
};

/* Returns 0 or a negative errno. */
int size_maps(struct bpf_object *object, const struct map_size *maps, size_t count);

/* Zeroed memory maps nothing. Mapped pages count as resident, so map no more than is read. */
struct mapping {
    void *start;
    size_t size;
};

/* Returns where the part at `offset` is now, or NULL with errno set. */
void *map_part(struct mapping *mapping, int fd, size_t offset, size_t size);
/* The same for the whole of an array whose values are multiples of 8 bytes. */
void *map_named(struct mapping *mapping, const struct bpf_object *object, const char *name);
void unmap(struct mapping *mapping);
