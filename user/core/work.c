/* A server has a handful of entries, so a search goes through them all. */
#include "core/work.h"

#include <string.h>

#include "base/array.h"
#include "base/text.h"

static struct work_entry *search(const struct work *work, enum work_type type, uint32_t variant,
                                 const char *name)
{
    for (size_t i = 0; i < work->count; i++) {
        struct work_entry *entry = &work->entries[i];

        if (entry->type == type && entry->variant == variant && strcmp(entry->name, name) == 0)
            return entry;
    }
    return NULL;
}

struct work_entry *work_entry(struct work *work, enum work_type type, uint32_t variant,
                              const char *name)
{
    char printable[WORK_NAME_SIZE];
    struct work_entry *entry;

    copy_printable(printable, sizeof(printable), name);
    entry = search(work, type, variant, printable);
    if (!entry && *name && work->count >= WORK_ENTRIES_MAX) {
        copy_text(printable, sizeof(printable), WORK_OTHER);
        entry = search(work, type, variant, printable);
    }
    if (entry)
        return entry;
    entry = make_room(work->entries, work->count, &work->room, sizeof(*entry));
    if (!entry)
        return NULL;
    work->entries = entry;
    entry += work->count++;
    *entry = (struct work_entry){.type = type, .variant = variant};
    copy_text(entry->name, sizeof(entry->name), printable);
    return entry;
}

const struct work_entry *work_find(const struct work *work, enum work_type type, const char *name)
{
    for (size_t i = 0; i < work->count; i++)
        if (work->entries[i].type == type && strcmp(work->entries[i].name, name) == 0)
            return &work->entries[i];
    return NULL;
}

int work_merge(struct work *into, const struct work *from)
{
    for (size_t i = 0; i < from->count; i++) {
        const struct work_entry *next = &from->entries[i];
        struct work_entry *entry = work_entry(into, next->type, next->variant, next->name);

        if (!entry)
            return -ENOMEM;
        for (size_t sum = 0; sum < WORK_SUMS; sum++)
            entry->sums[sum] += next->sums[sum];
    }
    return 0;
}

void work_free(struct work *work)
{
    free(work->entries);
    *work = (struct work){0};
}
