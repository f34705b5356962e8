/* The followed threads at the latest drain, and what each did since the one before. */
#pragma once

#include <sched.h>
#include <stddef.h>

#include "base/hash_index.h"
#include "bpf/follow/maps.h"

struct counted_thread {
    uint32_t id;
    struct thread record; /* With the turn on a CPU that goes on. */
    uint64_t grown[THREAD_SUMS];
    bool is_new;
    uint8_t likeness; /* The role of the threads that it was found to resemble, if it has none. */
};

struct thread_list {
    struct counted_thread *threads;
    size_t count, room;
};

/* Zeroed memory, with the map's descriptor, is ready. */
struct headcount {
    int map;
    struct thread_list now, before;
    struct hash_index before_by_id;
    cpu_set_t allowed_cpus;
};

/* Deletes the dead from the map, after counting them this once. Returns 0 or a negative errno. */
int headcount_take(struct headcount *headcount, uint64_t now_ns);
/* The CPUs that the threads at work may use. */
const cpu_set_t *headcount_allowed_cpus(struct headcount *headcount);
/* Whether the id means this thread here too, which it need not in a pid namespace. */
bool thread_is_visible(const struct counted_thread *thread);
void headcount_free(struct headcount *headcount);

/*
 * How far a sum has grown, and moves `last` there. The kernel's sums are read without a lock, so
 * one can seem to step back. They may wrap.
 */
static inline uint64_t growth(uint64_t *last, uint64_t now)
{
    uint64_t grown = now - *last;

    if ((int64_t)grown < 0)
        return 0;
    *last = now;
    return grown;
}
