/*
 * A binary heap in an array that grows. No entry precedes its parent, which for index i is at (i -
 * 1) / 2, so the least is always at 0.
 */
#include "import/heap.h"

#include <errno.h>
#include <stdlib.h>

int heap_push(struct heap *heap, const struct heap_entry *entry)
{
    size_t at = heap->count;

    if (heap->count == heap->room) {
        size_t room = heap->room * 2 + 16;
        struct heap_entry *entries = reallocarray(heap->entries, room, sizeof(*entries));

        if (!entries)
            return -ENOMEM;
        heap->entries = entries;
        heap->room = room;
    }
    for (; at && item_precedes(&entry->item, &heap->entries[(at - 1) / 2].item); at = (at - 1) / 2)
        heap->entries[at] = heap->entries[(at - 1) / 2];
    heap->entries[at] = *entry;
    heap->count++;
    return 0;
}

struct heap_entry heap_pop(struct heap *heap)
{
    struct heap_entry *entries = heap->entries;
    struct heap_entry least = entries[0], last = entries[--heap->count];
    size_t hole = 0;

    for (size_t child; (child = 2 * hole + 1) < heap->count; hole = child) {
        if (child + 1 < heap->count)
            child += item_precedes(&entries[child + 1].item, &entries[child].item);
        if (!item_precedes(&entries[child].item, &last.item))
            break;
        entries[hole] = entries[child];
    }
    entries[hole] = last;
    return least;
}

void heap_free(struct heap *heap)
{
    free(heap->entries);
    *heap = (struct heap){0};
}
