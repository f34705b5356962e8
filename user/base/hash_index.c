/* Open addressing with linear probing, in a table that is at most half full. */
#include "base/hash_index.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* FNV-1a, over the final zero too, so that texts in a row cannot run together. */
uint64_t hash_text(uint64_t hash, const char *text)
{
    do
        hash = (hash ^ (unsigned char)*text) * 0x100000001b3ULL;
    while (*text++);
    return hash;
}

/* Every bit of the hash has a say, so callers may pass small numbers as they are. */
static uint32_t shorten(uint64_t hash)
{
    return (uint32_t)(((hash ^ hash >> 32) * 0x9e3779b97f4a7c15ULL) >> 32);
}

struct hash_search hash_search(const struct hash_index *index, uint64_t hash)
{
    return (struct hash_search){index, shorten(hash), shorten(hash)};
}

bool hash_next(struct hash_search *search, uint32_t *position)
{
    const struct hash_index *index = search->index;
    uint64_t entry;

    while (index->count && (entry = index->entries[search->at++ & (index->size - 1)]))
        if (entry >> 32 == search->hash) {
            *position = (uint32_t)entry - 1;
            return true;
        }
    return false;
}

static void place(uint64_t *entries, uint32_t size, uint64_t entry)
{
    uint32_t at = entry >> 32;

    while (entries[at & (size - 1)])
        at++;
    entries[at & (size - 1)] = entry;
}

static int grow(struct hash_index *index)
{
    uint32_t size = index->size ? 2 * index->size : 16;
    uint64_t *entries = size ? calloc(size, sizeof(*entries)) : NULL;

    if (!entries)
        return -ENOMEM;
    for (uint32_t i = 0; i < index->size; i++)
        if (index->entries[i])
            place(entries, size, index->entries[i]);
    free(index->entries);
    index->entries = entries;
    index->size = size;
    return 0;
}

int hash_index_add(struct hash_index *index, uint64_t hash, uint32_t position)
{
    if (index->count >= index->size / 2 && grow(index))
        return -ENOMEM;
    place(index->entries, index->size, (uint64_t)shorten(hash) << 32 | (position + 1));
    index->count++;
    return 0;
}

void hash_index_clear(struct hash_index *index)
{
    if (index->count)
        memset(index->entries, 0, index->size * sizeof(*index->entries));
    index->count = 0;
}

void hash_index_free(struct hash_index *index)
{
    free(index->entries);
    *index = (struct hash_index){0};
}
