/* Copies the kernel's table of threads in batches, and matches each with its last copy. */
#include "follow/headcount.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/array.h"
#include "base/text.h"

/* Far more than share a bucket, which a batch must hold whole. */
#define BATCH 64
/* Asking every thread of a large server would cost more than the rest of the drain. */
#define AFFINITIES_ASKED 256

static uint64_t hash_id(uint32_t id)
{
    return id * 0x9e3779b97f4a7c15ULL;
}

static const struct counted_thread *find_before(const struct headcount *headcount, uint32_t id,
                                                uint64_t born_ns)
{
    struct hash_search search = hash_search(&headcount->before_by_id, hash_id(id));
    uint32_t position;

    while (hash_next(&search, &position)) {
        const struct counted_thread *thread = &headcount->before.threads[position];

        if (thread->id == id && thread->record.born_ns == born_ns)
            return thread;
    }
    return NULL;
}

static int count_thread(struct headcount *headcount, uint32_t id, const struct thread *record,
                        uint64_t now_ns)
{
    const struct counted_thread *before = find_before(headcount, id, record->born_ns);
    struct thread_list *list = &headcount->now;
    struct counted_thread *thread =
        make_room(list->threads, list->count, &list->room, sizeof(*thread));

    if (!thread)
        return -ENOMEM;
    list->threads = thread;
    thread += list->count++;
    *thread = (struct counted_thread){id, *record, .is_new = !before,
                                      .likeness = before ? before->likeness : 0};
    thread->record.name[THREAD_NAME_SIZE - 1] = '\0';
    if (record->state == THREAD_RUNNING && record->is_engaged && record->since_ns < now_ns)
        thread->record.sums[THREAD_BUSY + RUNNING] += now_ns - record->since_ns;
    for (size_t i = 0; i < THREAD_SUMS; i++) {
        uint64_t sum = before ? before->record.sums[i] : 0;

        thread->grown[i] = growth(&sum, thread->record.sums[i]);
        thread->record.sums[i] = sum;
    }
    return 0;
}

static int turn_over(struct headcount *headcount)
{
    struct thread_list spare = headcount->before;

    headcount->before = headcount->now;
    headcount->now = spare;
    headcount->now.count = 0;
    hash_index_clear(&headcount->before_by_id);
    for (size_t i = 0; i < headcount->before.count; i++)
        if (hash_index_add(&headcount->before_by_id, hash_id(headcount->before.threads[i].id), i))
            return -ENOMEM;
    return 0;
}

static int bury_dead(const struct headcount *headcount)
{
    for (size_t i = 0; i < headcount->now.count; i++) {
        const struct counted_thread *thread = &headcount->now.threads[i];

        if (thread->record.state == THREAD_DEAD &&
            bpf_map_delete_elem(headcount->map, &thread->id) && errno != ENOENT)
            return -errno;
    }
    return 0;
}

int headcount_take(struct headcount *headcount, uint64_t now_ns)
{
    struct thread *records = calloc(BATCH, sizeof(*records));
    int result = records ? turn_over(headcount) : -ENOMEM;
    bool is_last = false;

    for (uint32_t position = 0, *from = NULL; !result && !is_last; from = &position) {
        uint32_t ids[BATCH], count = BATCH;

        result = bpf_map_lookup_batch(headcount->map, from, &position, ids, records, &count, NULL);
        is_last = result == -ENOENT;
        result = is_last ? 0 : result;
        for (uint32_t i = 0; !result && i < count; i++)
            result = count_thread(headcount, ids[i], &records[i], now_ns);
    }
    free(records);
    return result ? result : bury_dead(headcount);
}

bool thread_is_visible(const struct counted_thread *thread)
{
    char name[2 * THREAD_NAME_SIZE];

    return thread->record.state != THREAD_DEAD &&
           read_text_file(name, sizeof(name), "/proc/%u/comm", thread->id) == 0 &&
           strcmp(name, thread->record.name) == 0;
}

static void allow_every_cpu(cpu_set_t *set)
{
    long count = sysconf(_SC_NPROCESSORS_ONLN);

    /* COMMAND starts with this process's CPUs. */
    if (sched_getaffinity(0, sizeof(*set), set) == 0)
        return;
    for (long cpu = 0; cpu < count && cpu < CPU_SETSIZE; cpu++)
        CPU_SET(cpu, set);
}

/* Returns whether any of those that ran, or else of the idle, could be asked. */
static bool ask_threads(const struct thread_list *list, bool have_run, cpu_set_t *all)
{
    size_t asked = 0;
    cpu_set_t one;

    CPU_ZERO(all);
    for (size_t i = 0; i < list->count && asked < AFFINITIES_ASKED; i++) {
        const struct counted_thread *thread = &list->threads[i];

        if (thread->record.state == THREAD_DEAD ||
            (have_run && !thread->grown[THREAD_BUSY + RUNNING]))
            continue;
        if (!asked++ && !thread_is_visible(thread))
            return false;
        if (sched_getaffinity((pid_t)thread->id, sizeof(one), &one) == 0)
            CPU_OR(all, all, &one);
    }
    return CPU_COUNT(all) > 0;
}

/* While no thread can be asked, the last answer stands. */
const cpu_set_t *headcount_allowed_cpus(struct headcount *headcount)
{
    cpu_set_t all;

    if (ask_threads(&headcount->now, true, &all) || ask_threads(&headcount->now, false, &all))
        headcount->allowed_cpus = all;
    else if (!CPU_COUNT(&headcount->allowed_cpus))
        allow_every_cpu(&headcount->allowed_cpus);
    return &headcount->allowed_cpus;
}

void headcount_free(struct headcount *headcount)
{
    free(headcount->now.threads);
    free(headcount->before.threads);
    hash_index_free(&headcount->before_by_id);
}
