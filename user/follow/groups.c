/*
 * A pool's size is more than the threads that worked: under a light load some may never wake. They
 * show by sleeping where the working ones do, in the same system call at the same depth of stack.
 * And it is less than the threads of that name, which most runtimes give to all of theirs.
 */
#include "follow/groups.h"

#include <string.h>

#include "base/text.h"

/*
 * A helper belongs to its group's pool if it has done this share of the busiest one's work. Lower
 * would count a runtime's collectors as workers, and higher would miss a pool's seldom used ones.
 */
#define MEMBER_SHARE 0.1
#define SEPARATORS "-_ #/:"

/* What a group needs while its threads are being added. */
struct spread {
    double sum, squares;
    uint64_t busiest_ns;
    struct {
        double all_ns, longest_ns, founders_ns;
    } lives; /* Of the threads that have ended. */
};

/* "pool-1-thread-3" and "worker4" are numbered, but "python3" and "C2 Compiler" are names. */
static bool numbers_thread(const struct thread *record, const char *digits, size_t length)
{
    bool is_word = digits == record->name || strchr(SEPARATORS, digits[-1]);

    return is_word || (record->has_own_name && !digits[length]);
}

static void group_name(char name[THREAD_NAME_SIZE], const struct thread *record)
{
    size_t length = 0;

    for (const char *at = record->name; *at;) {
        size_t digits = strspn(at, "0123456789"), span = digits ? digits : 1;

        if (!digits || !numbers_thread(record, at, digits)) {
            memcpy(name + length, at, span);
            length += span;
        } else if (length && strchr(SEPARATORS, name[length - 1]) && strchr(SEPARATORS, at[span])) {
            length--;
        }
        at += span;
    }
    while (length && strchr(SEPARATORS, name[length - 1]))
        length--;
    name[length] = '\0';
    if (!length)
        copy_text(name, THREAD_NAME_SIZE, "unnamed");
}

static struct place place_of(const struct thread *record)
{
    struct place place = {record->family, record->place, record->role, record->is_founder, ""};

    group_name(place.name, record);
    return place;
}

/* One with a role, if there is a choice. */
static const struct place *find_place(const struct groups *groups, const struct place *wanted)
{
    const struct place *found = NULL;

    for (size_t i = 0; i < groups->places_noted && i < PLACES_MAX; i++) {
        const struct place *place = &groups->places[i];

        if (place->place == wanted->place && place->family == wanted->family &&
            place->is_founder == wanted->is_founder && strcmp(place->name, wanted->name) == 0 &&
            (!found || place->role > found->role))
            found = place;
    }
    return found;
}

static void note_place(struct groups *groups, const struct thread *record)
{
    struct place place = place_of(record);
    const struct place *known = find_place(groups, &place);

    if (record->place && (!known || known->role < place.role))
        groups->places[groups->places_noted++ % PLACES_MAX] = place;
}

static uint64_t working_ns(const struct thread *record)
{
    return record->sums[THREAD_BUSY + RUNNING] + record->sums[THREAD_BUSY + ON_DISK];
}

/*
 * No request says which of COMMAND's sleeps are part of a job. A thread that hardly works beside
 * the busiest is taken to be watching the others, as one that prints their progress does.
 */
static bool is_onlooker(const struct groups *groups, const struct thread *record)
{
    return (double)working_ns(record) < MEMBER_SHARE * (double)groups->most_working_ns;
}

static uint64_t busy_ns(const struct thread *record)
{
    return working_ns(record) + record->sums[THREAD_BUSY + ON_TIMER] +
           record->sums[THREAD_BUSY + ON_NETWORK];
}

static struct work_entry *entry_of(const struct counted_thread *thread, struct work *work)
{
    const struct thread *record = &thread->record;
    char name[THREAD_NAME_SIZE];

    group_name(name, record);
    return work_entry(work, WORK_THREADS,
                      record->tier << ROLE_BITS | (record->role ? record->role : thread->likeness),
                      name);
}

static void find_likenesses(struct groups *groups, struct thread_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->threads[i].record.role)
            note_place(groups, &list->threads[i].record);
    for (size_t i = 0; i < list->count; i++) {
        struct counted_thread *thread = &list->threads[i];
        struct place place = place_of(&thread->record);
        const struct place *like = thread->record.role ? NULL : find_place(groups, &place);

        if (like && like->role)
            thread->likeness = like->role;
    }
}

/* Where the jobs are processes, each is its first thread's life. */
static void add_life(struct work_entry *entry, const struct counted_thread *thread)
{
    for (size_t activity = 0; thread->record.is_leader && activity < ACTIVITIES; activity++)
        entry->sums[THREAD_SPENT + activity] += thread->grown[THREAD_BUSY + activity];
}

static void note_life(struct spread *spread, const struct thread *record)
{
    double ns =
        record->since_ns > record->born_ns ? (double)(record->since_ns - record->born_ns) : 0;

    spread->lives.all_ns += ns;
    spread->lives.founders_ns += record->is_founder ? ns : 0;
    if (ns > spread->lives.longest_ns)
        spread->lives.longest_ns = ns;
}

static int add_sums(const struct groups *groups, const struct counted_thread *thread,
                    struct work *work, struct spread *spreads)
{
    struct work_entry *entry = entry_of(thread, work);
    double ran_ns = (double)thread->grown[THREAD_BUSY + RUNNING];
    struct spread *spread;

    if (!entry)
        return -ENOMEM;
    for (size_t i = 0; i < THREAD_SUMS; i++)
        entry->sums[i] += thread->grown[i];
    for (size_t sleep = ON_DISK + 1; is_onlooker(groups, &thread->record) && sleep < SLEEPS;
         sleep++)
        entry->sums[THREAD_BUSY + sleep] -= thread->grown[THREAD_BUSY + sleep];
    if (groups->jobs_are_processes)
        add_life(entry, thread);
    entry->sums[GROUP_BIRTHS] += thread->is_new && thread->record.was_born;
    spread = &spreads[entry - work->entries];
    if (is_onlooker(groups, &thread->record))
        return 0;
    if (thread->record.state == THREAD_DEAD)
        note_life(spread, &thread->record);
    spread->sum += ran_ns;
    spread->squares += ran_ns * ran_ns;
    if (busy_ns(&thread->record) > spread->busiest_ns)
        spread->busiest_ns = busy_ns(&thread->record);
    return 0;
}

static bool works_as_helper(const struct counted_thread *thread, const struct spread *spread)
{
    return spread->busiest_ns &&
           (double)busy_ns(&thread->record) >= MEMBER_SHARE * (double)spread->busiest_ns;
}

static int note_helpers(struct groups *groups, const struct thread_list *list, struct work *work,
                        const struct spread *spreads)
{
    for (size_t i = 0; i < list->count; i++) {
        const struct counted_thread *thread = &list->threads[i];
        const struct work_entry *entry;

        if (thread->record.role || thread->likeness || !thread->record.has_worked)
            continue;
        entry = entry_of(thread, work);
        if (!entry)
            return -ENOMEM;
        if (works_as_helper(thread, &spreads[entry - work->entries]))
            note_place(groups, &thread->record);
    }
    return 0;
}

static int add_member(const struct groups *groups, const struct counted_thread *thread, uint64_t ns,
                      struct work *work, const struct spread *spreads)
{
    const struct thread *record = &thread->record;
    struct place place = place_of(record);
    bool is_member = record->role || thread->likeness || find_place(groups, &place);
    struct work_entry *entry;

    if (record->state == THREAD_DEAD || (!is_member && !record->has_worked) ||
        is_onlooker(groups, record))
        return 0;
    entry = entry_of(thread, work);
    if (!entry)
        return -ENOMEM;
    if (!is_member && !works_as_helper(thread, &spreads[entry - work->entries]))
        return 0;
    entry->sums[GROUP_SEEN_NS] = ns;
    entry->sums[GROUP_THREAD_NS] += ns;
    entry->sums[GROUP_FOUNDER_NS] += record->is_founder ? ns : 0;
    return 0;
}

/* A group that has ended had as many threads as lived for as long as the oldest. */
static void finish_group(struct work_entry *entry, const struct spread *spread, uint64_t ns)
{
    double scale = spread->lives.longest_ns > 0 ? (double)ns / spread->lives.longest_ns : 0;

    if (spread->squares > 0)
        entry->sums[GROUP_SPREAD] =
            (uint128_t)(spread->sum * spread->sum * spread->sum / spread->squares);
    if (scale == 0 || entry->sums[GROUP_SEEN_NS])
        return;
    entry->sums[GROUP_SEEN_NS] = ns;
    entry->sums[GROUP_THREAD_NS] = (uint128_t)(scale * spread->lives.all_ns);
    entry->sums[GROUP_FOUNDER_NS] = (uint128_t)(scale * spread->lives.founders_ns);
}

int groups_add(struct groups *groups, struct headcount *headcount, uint64_t ns, struct work *work)
{
    struct thread_list *list = &headcount->now;
    struct spread spreads[WORK_ENTRIES_MAX + WORK_TYPES * WORK_VARIANTS] = {0};
    int result = 0;

    groups->most_working_ns = 0;
    for (size_t i = 0; groups->jobs_are_processes && i < list->count; i++)
        if (working_ns(&list->threads[i].record) > groups->most_working_ns)
            groups->most_working_ns = working_ns(&list->threads[i].record);
    find_likenesses(groups, list);
    for (size_t i = 0; !result && i < list->count; i++)
        if (list->threads[i].record.has_worked)
            result = add_sums(groups, &list->threads[i], work, spreads);
    if (!result)
        result = note_helpers(groups, list, work, spreads);
    for (size_t i = 0; !result && i < list->count; i++)
        result = add_member(groups, &list->threads[i], ns, work, spreads);
    for (size_t i = 0; i < work->count; i++)
        finish_group(&work->entries[i], &spreads[i], ns);
    return result;
}
