/*
 * Finds the items of an array by their hash. The array is the caller's, who also compares items:
 *
 *     struct hash_search search = hash_search(&index, hash);
 *     while (hash_next(&search, &position))
 *         if (matches(&items[position]))
 *             return position;
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define HASH_START 0xcbf29ce484222325ULL
/* Continues `hash`, which for the first text is HASH_START. */
uint64_t hash_text(uint64_t hash, const char *text);

/* Zeroed memory is an empty index. */
struct hash_index {
    uint64_t *entries; /* [32 bits of the hash][the position + 1], or 0. */
    uint32_t count, size;
};

struct hash_search {
    const struct hash_index *index;
    uint32_t hash, at;
};

struct hash_search hash_search(const struct hash_index *index, uint64_t hash);
/* The next position whose item may have that hash. False after the last. */
bool hash_next(struct hash_search *search, uint32_t *position);

/* Returns 0 or -ENOMEM. */
int hash_index_add(struct hash_index *index, uint64_t hash, uint32_t position);
/* Keeps the memory. */
void hash_index_clear(struct hash_index *index);
void hash_index_free(struct hash_index *index);
