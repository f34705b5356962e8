/* Appends times as they come, and sums those of one owner only when room runs out. */
#include "analysis/owner_tally.h"

#include <stdlib.h>

/*
 * While times are still being added, this many owners are kept. With few, a steady owner would be
 * forgotten again and again among short-lived ones, before its small parts had added up.
 * tests/unit/test_owner_tally.c has such an owner.
 */
#define KEPT_WHILE_ADDING 2048

static int compare_hashes(const void *left, const void *right)
{
    const struct owner_time *first = left, *second = right;

    return (first->name_hash > second->name_hash) - (first->name_hash < second->name_hash);
}

static int compare_largest_first(const void *left, const void *right)
{
    const struct owner_time *first = left, *second = right;

    if (first->job_seconds != second->job_seconds)
        return first->job_seconds > second->job_seconds ? -1 : 1;
    return compare_hashes(left, right);
}

static void sum_by_owner(struct owner_tally *tally)
{
    struct owner_time *times = tally->times;
    uint32_t last = 0;

    qsort(times, tally->count, sizeof(*times), compare_hashes);
    for (uint32_t i = 1; i < tally->count; i++) {
        if (times[i].name_hash == times[last].name_hash)
            times[last].job_seconds += times[i].job_seconds;
        else
            times[++last] = times[i];
    }
    tally->count = last + 1;
}

static bool resize(struct owner_tally *tally, size_t count)
{
    struct owner_time *times = reallocarray(tally->times, count, sizeof(*times));

    if (times)
        tally->times = times;
    return times;
}

void tally_trim(struct owner_tally *tally, uint32_t kept)
{
    if (!tally->count || !kept) {
        tally_free(tally);
        return;
    }
    sum_by_owner(tally);
    if (tally->count > kept) {
        qsort(tally->times, tally->count, sizeof(*tally->times), compare_largest_first);
        tally->count = kept;
    }
    /* If the block cannot shrink, it serves as it is. */
    resize(tally, tally->count);
}

static int make_room(struct owner_tally *tally, size_t more)
{
    if (tally->count > 2 * KEPT_WHILE_ADDING)
        tally_trim(tally, KEPT_WHILE_ADDING);
    return !more || resize(tally, tally->count + more) ? 0 : -ENOMEM;
}

int tally_add(struct owner_tally *tally, const struct ownership *ownership)
{
    if (make_room(tally, ownership->count))
        return -ENOMEM;
    for (size_t i = 0; i < ownership->count; i++)
        tally->times[tally->count++] = (struct owner_time){
            hash_text(HASH_START, ownership->owners[i].name), ownership->owners[i].job_seconds};
    return 0;
}

int tally_move(struct owner_tally *into, struct owner_tally *from)
{
    if (make_room(into, from->count))
        return -ENOMEM;
    for (uint32_t i = 0; i < from->count; i++)
        into->times[into->count++] = from->times[i];
    tally_free(from);
    return 0;
}

double tally_job_seconds(const struct owner_tally *tally, const char *name)
{
    uint64_t name_hash = hash_text(HASH_START, name);
    double job_seconds = 0;

    for (uint32_t i = 0; i < tally->count; i++)
        if (tally->times[i].name_hash == name_hash)
            job_seconds += tally->times[i].job_seconds;
    return job_seconds;
}

void tally_free(struct owner_tally *tally)
{
    free(tally->times);
    *tally = (struct owner_tally){0};
}
