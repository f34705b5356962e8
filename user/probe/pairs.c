/*
 * The table's halves take turns. A walk may still be adding to the old half after the cut, so its
 * keys stay until just before it is used again. What such a walk adds late is dropped, like a wait
 * that was not sampled.
 */
#include "probe/pairs.h"

#include <stdlib.h>

#include "probe/probe.h"

int pairs_open(struct pair_table *table, const struct bpf_object *object, uint32_t bits,
               struct error *error)
{
    table->half_size = 1U << bits;
    table->pairs = map_named(&table->pair_mapping, object, "pairs");
    table->state = map_named(&table->state_mapping, object, "owner_state");
    if (!table->pairs || !table->state)
        return probe_failure(error, -errno, "map the table of blame");
    table->taken = reallocarray(NULL, table->half_size, sizeof(*table->taken));
    return table->taken ? 0 : fail_no_memory(error);
}

void pairs_close(struct pair_table *table)
{
    unmap(&table->pair_mapping);
    unmap(&table->state_mapping);
    free(table->taken);
    *table = (struct pair_table){0};
}

static int compare_keys(const void *left, const void *right)
{
    __u64 first = ((const struct pair *)left)->key, second = ((const struct pair *)right)->key;

    return (first > second) - (first < second);
}

void pairs_cut(struct pair_table *table)
{
    uint32_t drains = table->state->drains;
    struct pair *old = table->pairs + (size_t)(drains & 1) * table->half_size;
    struct pair *next = table->pairs + (size_t)(~drains & 1) * table->half_size;

    for (uint32_t i = 0; i < table->half_size; i++)
        if (next[i].key)
            next[i] = (struct pair){0};
    __atomic_store_n(&table->state->drains, drains + 1, __ATOMIC_SEQ_CST);
    table->missed_any = __atomic_exchange_n(&table->state->pairs_missed, 0, __ATOMIC_RELAXED);
    table->taken_count = 0;
    for (uint32_t i = 0; i < table->half_size; i++) {
        struct pair pair = {__atomic_load_n(&old[i].key, __ATOMIC_RELAXED),
                            __atomic_load_n(&old[i].ticks, __ATOMIC_RELAXED)};

        if (pair.key && pair.ticks)
            table->taken[table->taken_count++] = pair;
    }
    qsort(table->taken, table->taken_count, sizeof(*table->taken), compare_keys);
}

static uint32_t first_from_row(const struct pair_table *table, uint32_t row)
{
    uint32_t low = 0, high = table->taken_count;

    while (low < high) {
        uint32_t middle = low + (high - low) / 2;

        if (PAIR_ROW(table->taken[middle].key) < row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct pair *pairs_of_row(const struct pair_table *table, uint32_t row, uint32_t *count)
{
    uint32_t first = first_from_row(table, row);

    *count = first_from_row(table, row + 1) - first;
    return &table->taken[first];
}
