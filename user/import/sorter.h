/* Sorts any number of records in bounded memory, through a scratch file when they are many. */
#pragma once

#include "base/error.h"
#include "import/heap.h"

/* Zeroed memory is an empty sorter. A record is any struct laid out like struct item. */
struct sorter {
    uint64_t added, taken;
    size_t run_length; /* The most records held in memory. 0 means the default. */

    struct item *items;
    size_t count, room;
    int scratch; /* A descriptor, open only while run_count is above 0. */
    struct sorted_run *runs;
    size_t run_count;
    struct heap fronts; /* Each run's least record not yet taken, tagged with the run's index. */
};

int sorter_add(struct sorter *sorter, const void *record, struct error *error);
/* The least record left. The first call ends the adding. Returns 1, 0, or a negative errno. */
int sorter_take(struct sorter *sorter, void *record, struct error *error);
void sorter_free(struct sorter *sorter);
