/* Each entry says how many sums it has, so a reader can pass those that a later opstat added. */
#include "recording/work_section.h"

#include <string.h>

#define STORED_SUMS_MAX 1024
#define STORED_ENTRIES_MAX (WORK_ENTRIES_MAX + WORK_TYPES * WORK_VARIANTS)

struct columns {
    bit_column head, name, sums;
};

static size_t sums_in_use(const struct work_entry *entry)
{
    size_t count = WORK_SUMS;

    while (count && !entry->sums[count - 1])
        count--;
    return count;
}

void work_encode(struct bit_writer *section, const struct work *work)
{
    struct columns columns = {0};

    bits_clear(section);
    bits_put(section, &columns.head, work->count);
    for (size_t i = 0; i < work->count; i++) {
        const struct work_entry *entry = &work->entries[i];
        const size_t length = strlen(entry->name), sums = sums_in_use(entry);
        const uint64_t head[] = {entry->type, entry->variant, length, sums};

        for (size_t j = 0; j < ARRAY_LENGTH(head); j++)
            bits_put(section, &columns.head, head[j]);
        for (size_t j = 0; j < length; j++)
            bits_put(section, &columns.name, (uint8_t)entry->name[j]);
        for (size_t j = 0; j < sums; j++)
            bits_put(section, &columns.sums, entry->sums[j]);
    }
}

static int read_entry(struct bit_reader *section, struct columns *columns, struct work *work,
                      struct skipped *skipped)
{
    uint64_t type = bits_get_at_most(section, &columns->head, UINT32_MAX);
    uint64_t variant = bits_get_at_most(section, &columns->head, UINT32_MAX);
    size_t length = bits_get_at_most(section, &columns->head, WORK_NAME_SIZE - 1);
    size_t sums = bits_get_at_most(section, &columns->head, STORED_SUMS_MAX);
    bool is_known = type < WORK_TYPES && variant < WORK_VARIANTS;
    struct work_entry *entry = NULL;
    char name[WORK_NAME_SIZE] = "";

    for (size_t i = 0; i < length; i++)
        name[i] = (char)bits_get_at_most(section, &columns->name, UINT8_MAX);
    if (is_known && !(entry = work_entry(work, type, variant, name)))
        return -ENOMEM;
    for (size_t i = 0; i < sums && !section->is_damaged; i++) {
        uint128_t sum = bits_get(section, &columns->sums);

        if (entry && i < WORK_SUMS)
            entry->sums[i] += sum;
        else if (sum && !section->is_damaged)
            skipped_add(skipped, "sums of the section", "work", NULL);
    }
    return section->is_damaged ? -EBADMSG : 0;
}

int work_decode(struct bit_reader section, struct work *work, struct skipped *skipped)
{
    struct columns columns = {0};
    size_t count = bits_get_at_most(&section, &columns.head, STORED_ENTRIES_MAX);
    int result = section.is_damaged ? -EBADMSG : 0;

    for (; !result && count; count--)
        result = read_entry(&section, &columns, work, skipped);
    return result;
}
