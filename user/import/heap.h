/* A priority queue of small records, least first. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The shape of every record that is sorted: two keys, then whatever its owner keeps. */
struct item {
    int64_t key, tie;
    uint64_t rest[2];
};

static inline bool item_precedes(const struct item *a, const struct item *b)
{
    return a->key != b->key ? a->key < b->key : a->tie < b->tie;
}

struct heap_entry {
    struct item item;
    uint64_t tag; /* For the owner: it travels with the item, and is not compared. */
};

/* Zeroed memory is an empty heap. entries[0] is the least. */
struct heap {
    struct heap_entry *entries;
    size_t count, room;
};

/* Returns 0 or -ENOMEM. */
int heap_push(struct heap *heap, const struct heap_entry *entry);
/* Removes the least entry. The heap must not be empty. */
struct heap_entry heap_pop(struct heap *heap);
void heap_free(struct heap *heap);
