/*
 * An external merge sort. Whenever memory is full, its records are sorted and appended to the
 * scratch file as one run. Taking records then merges the runs, through a heap of the front record
 * of each. tests/unit/test_recording.c checks the merge with short runs.
 */
#include "import/sorter.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "import/input.h"

/*
 * 8 MiB of records. Longer runs take more memory, and shorter ones send smaller inputs through the
 * disk and leave more runs to merge.
 */
#define DEFAULT_RUN_LENGTH (1 << 18)
/* Records read from a run at once. More means fewer system calls, but more memory for every run. */
#define READ_AHEAD 256

/* A sorted stretch of the scratch file. Positions count items. */
struct sorted_run {
    uint64_t next, end;
    size_t used, buffered;
    struct item buffer[READ_AHEAD];
};

static int compare(const void *a, const void *b)
{
    return item_precedes(b, a) - item_precedes(a, b);
}

static size_t run_length(const struct sorter *sorter)
{
    return sorter->run_length ? sorter->run_length : DEFAULT_RUN_LENGTH;
}

static int spill(struct sorter *sorter, struct error *error)
{
    size_t count = sorter->count;

    if (!sorter->run_count) {
        char path[PATH_MAX];

        sorter->scratch = open_scratch_file(path, sizeof(path), error);
        if (sorter->scratch < 0)
            return sorter->scratch;
        unlink(path);
    }
    sorter->run_count++;
    sorter->count = 0;
    qsort(sorter->items, count, sizeof(struct item), compare);
    return write_scratch_file(sorter->scratch, sorter->items, count * sizeof(struct item), error);
}

int sorter_add(struct sorter *sorter, const void *record, struct error *error)
{
    int result = sorter->count == run_length(sorter) ? spill(sorter, error) : 0;

    if (result)
        return result;
    if (sorter->count == sorter->room) {
        size_t room = sorter->room ? sorter->room * 2 : 256;
        struct item *items = reallocarray(sorter->items, room, sizeof(*items));

        if (!items)
            return fail_no_memory(error);
        sorter->items = items;
        sorter->room = room;
    }
    memcpy(&sorter->items[sorter->count++], record, sizeof(struct item));
    sorter->added++;
    return 0;
}

/* Puts the run's next item, if it has one, among the fronts. */
static int advance(struct sorter *sorter, size_t index, struct error *error)
{
    struct sorted_run *run = &sorter->runs[index];

    if (run->used == run->buffered) {
        size_t count = run->end - run->next < READ_AHEAD ? run->end - run->next : READ_AHEAD;
        ssize_t size = count * sizeof(struct item);

        if (!count)
            return 0;
        if (pread(sorter->scratch, run->buffer, size, run->next * sizeof(struct item)) != size)
            return fail(error, -EIO, "cannot read a scratch file back");
        run->next += count;
        run->buffered = count;
        run->used = 0;
    }
    if (heap_push(&sorter->fronts, &(struct heap_entry){run->buffer[run->used++], index}))
        return fail_no_memory(error);
    return 0;
}

static int start_merging(struct sorter *sorter, struct error *error)
{
    int result = spill(sorter, error);

    if (result)
        return result;
    free(sorter->items);
    sorter->items = NULL;
    sorter->runs = calloc(sorter->run_count, sizeof(*sorter->runs));
    if (!sorter->runs)
        return fail_no_memory(error);
    for (size_t i = 0; i < sorter->run_count && !result; i++) {
        /* Every run but the last is exactly run_length() long, so its place needs no index. */
        sorter->runs[i].next = i * run_length(sorter);
        sorter->runs[i].end =
            i + 1 < sorter->run_count ? (i + 1) * run_length(sorter) : sorter->added;
        result = advance(sorter, i, error);
    }
    return result;
}

static int take_merged(struct sorter *sorter, void *record, struct error *error)
{
    int result = sorter->taken ? 0 : start_merging(sorter, error);
    struct heap_entry least;

    if (result)
        return result;
    least = heap_pop(&sorter->fronts);
    memcpy(record, &least.item, sizeof(least.item));
    sorter->taken++;
    result = advance(sorter, least.tag, error);
    return result ? result : 1;
}

int sorter_take(struct sorter *sorter, void *record, struct error *error)
{
    if (sorter->taken == sorter->added)
        return 0;
    if (sorter->run_count)
        return take_merged(sorter, record, error);
    if (!sorter->taken)
        qsort(sorter->items, sorter->count, sizeof(struct item), compare);
    memcpy(record, &sorter->items[sorter->taken++], sizeof(struct item));
    return 1;
}

void sorter_free(struct sorter *sorter)
{
    if (sorter->run_count)
        close(sorter->scratch);
    free(sorter->items);
    free(sorter->runs);
    heap_free(&sorter->fronts);
    *sorter = (struct sorter){0};
}
