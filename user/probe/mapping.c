/* Sizes a probe's maps by name, and maps their memory. */
#include "probe/mapping.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

int size_maps(struct bpf_object *object, const struct map_size *maps, size_t count)
{
    int result = 0;

    for (size_t i = 0; !result && i < count; i++) {
        struct bpf_map *map = bpf_object__find_map_by_name(object, maps[i].name);

        result = map ? bpf_map__set_max_entries(map, maps[i].entries) : -ENOENT;
    }
    return result;
}

void *map_part(struct mapping *mapping, int fd, size_t offset, size_t size)
{
    size_t slack = offset % (size_t)sysconf(_SC_PAGESIZE);
    void *start =
        mmap(NULL, size + slack, PROT_READ | PROT_WRITE, MAP_SHARED, fd, (off_t)(offset - slack));

    if (start == MAP_FAILED)
        return NULL;
    *mapping = (struct mapping){start, size + slack};
    return (char *)start + slack;
}

void unmap(struct mapping *mapping)
{
    if (mapping->start)
        munmap(mapping->start, mapping->size);
    *mapping = (struct mapping){0};
}

void *map_named(struct mapping *mapping, const struct bpf_object *object, const char *name)
{
    const struct bpf_map *map = bpf_object__find_map_by_name(object, name);

    return map ? map_part(mapping, bpf_map__fd(map), 0,
                          (size_t)bpf_map__max_entries(map) * bpf_map__value_size(map))
               : NULL;
}
