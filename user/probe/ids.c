/*
 * An id is freed in three steps, each after a drain in which it had no job. It is retired, so that
 * no new job gets it. Then it is wiped from the turns, so that no new blame names it. Then it is
 * free. Each step leaves a whole interval for the programs that were under way at the one before.
 */
#include "probe/ids.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "bpf/common/owner_maps.h"
#include "probe/labels.h"
#include "probe/mapping.h"
#include "probe/probe.h"
#include "probe/trail.h"

/*
 * How long an idle owner keeps its id while over half of the ids are free. Less has periodic jobs
 * admitted and labelled again and again. More keeps their names in memory for longer.
 */
#define IDLE_NS (10 * NS_PER_SECOND)
/* How often to ask again for a label that may yet turn up. */
#define RELABEL_NS (2 * NS_PER_SECOND)

enum step {
    STEP_IN_USE,
    STEP_RETIRED,
    STEP_WIPED,
};

struct member {
    struct owner *owner; /* Made when it is first needed. */
    uint64_t idle_ns, unlabelled_ns;
    enum step step;
    bool has_worked, awaits_label;
};

struct id_pool {
    struct mapping entry_mapping, state_mapping, free_mapping;
    struct owner_entry *entries;
    struct owner_state *state;
    __u64 *free_ids;
    int directory_fd;
    struct labeller *labeller;
    uint32_t ids;
    struct member members[];
};

static void give_id(struct id_pool *pool, uint32_t id)
{
    uint64_t given = pool->state->ids_given;

    pool->free_ids[given % pool->ids] = id;
    __atomic_store_n(&pool->state->ids_given, given + 1, __ATOMIC_RELEASE);
}

static int map_all(struct id_pool *pool, const struct bpf_object *object, struct error *error)
{
    pool->entries = map_named(&pool->entry_mapping, object, "owner_entries");
    pool->state = map_named(&pool->state_mapping, object, "owner_state");
    pool->free_ids = map_named(&pool->free_mapping, object, "free_ids");
    pool->directory_fd = bpf_object__find_map_fd_by_name(object, "owner_directory");
    if (!pool->entries || !pool->state || !pool->free_ids)
        return probe_failure(error, -errno, "map the table of owners");
    pool->entries[ID_OTHER].state = ENTRY_NAMED;
    for (uint32_t id = ID_FIRST_NAMED; id < pool->ids; id++)
        give_id(pool, id);
    return 0;
}

int ids_open(struct id_pool **opened, const struct bpf_object *object, uint32_t ids,
             struct error *error)
{
    struct id_pool *pool = calloc(1, sizeof(*pool) + ids * sizeof(*pool->members));
    int result;

    if (!pool)
        return fail_no_memory(error);
    pool->ids = ids;
    pool->labeller = labeller_new("");
    result = pool->labeller ? map_all(pool, object, error) : fail_no_memory(error);
    if (result)
        ids_close(pool);
    else
        *opened = pool;
    return result;
}

void ids_close(struct id_pool *pool)
{
    if (!pool)
        return;
    for (uint32_t id = 0; id < pool->ids; id++)
        owner_release(pool->members[id].owner);
    labeller_free(pool->labeller);
    unmap(&pool->entry_mapping);
    unmap(&pool->state_mapping);
    unmap(&pool->free_mapping);
    free(pool);
}

bool ids_has(const struct id_pool *pool, uint32_t id)
{
    return __atomic_load_n(&pool->entries[id].state, __ATOMIC_ACQUIRE) != ENTRY_FREE;
}

/* A worker's name says nothing of its work, and jbd2's means nothing to most users. */
static const char *plain_name(const char *kernel_thread)
{
    if (strcmp(kernel_thread, "kworker") == 0)
        return "kernel";
    return strcmp(kernel_thread, "jbd2") == 0 ? "journal" : kernel_thread;
}

static struct owner *name_member(struct id_pool *pool, uint32_t id)
{
    const struct owner_entry *entry = &pool->entries[id];
    char path[TRAIL_PATH_SIZE], program[PROGRAM_NAME_SIZE + 1] = "", label[OWNER_LABEL_SIZE] = "";
    const char *cgroup = entry->key.cgroup & ~KEY_IN_KERNEL ? trail_path(path, &entry->cgroup) : "";

    _Static_assert(TRAIL_PATH_SIZE <= OWNER_CGROUP_SIZE, "every path fits");
    memcpy(program, entry->key.program, PROGRAM_NAME_SIZE);
    pool->members[id].awaits_label =
        *cgroup && !labeller_label(pool->labeller, cgroup, label, sizeof(label));
    pool->members[id].unlabelled_ns = 0;
    if (!*program)
        copy_text(program, sizeof(program), "(no name)");
    return owner_new(cgroup, entry->key.cgroup & KEY_IN_KERNEL ? plain_name(program) : program,
                     label);
}

struct owner *ids_owner(struct id_pool *pool, uint32_t id)
{
    static const char *const stand_ins[ID_FIRST_NAMED] = {
        [ID_IDLE] = OWNER_IDLE,
        [ID_OTHER] = OWNER_OTHER,
        [ID_QUOTA] = OWNER_QUOTA,
    };
    struct member *member;

    if (id >= pool->ids || (id >= ID_FIRST_NAMED && !ids_has(pool, id)))
        id = ID_OTHER;
    member = &pool->members[id];
    if (!member->owner)
        member->owner =
            id < ID_FIRST_NAMED ? owner_new("", stand_ins[id], "") : name_member(pool, id);
    return member->owner;
}

void ids_note_work(struct id_pool *pool, uint32_t id)
{
    pool->members[id].has_worked = true;
}

/* After a race to admit an owner, the directory leads to only one of its two ids. */
static int retire(struct id_pool *pool, uint32_t id, struct error *error)
{
    struct owner_entry *entry = &pool->entries[id];
    uint32_t listed;

    if (bpf_map_lookup_elem(pool->directory_fd, &entry->key, &listed) == 0 && listed == id &&
        bpf_map_delete_elem(pool->directory_fd, &entry->key))
        return probe_failure(error, -errno, "remove an owner");
    __atomic_store_n(&entry->state, ENTRY_RETIRED, __ATOMIC_RELEASE);
    pool->members[id].step = STEP_RETIRED;
    return 0;
}

static void free_id(struct id_pool *pool, uint32_t id)
{
    owner_release(pool->members[id].owner);
    pool->members[id] = (struct member){0};
    pool->entries[id].generation++;
    __atomic_store_n(&pool->entries[id].state, ENTRY_FREE, __ATOMIC_RELEASE);
    give_id(pool, id);
}

static void keep_working_member(struct member *member, uint64_t drained_ns)
{
    member->has_worked = false;
    member->idle_ns = 0;
    if (member->step == STEP_WIPED)
        member->step = STEP_RETIRED;
    member->unlabelled_ns += drained_ns;
    if (member->awaits_label && member->unlabelled_ns >= RELABEL_NS) {
        owner_release(member->owner);
        member->owner = NULL;
    }
}

/* Returns as ids_age() does. */
static int age_idle_member(struct id_pool *pool, uint32_t id, bool is_crowded, struct error *error)
{
    struct member *member = &pool->members[id];

    if (member->step == STEP_IN_USE)
        return is_crowded || member->idle_ns >= IDLE_NS ? retire(pool, id, error) : 0;
    if (member->step == STEP_RETIRED) {
        member->step = STEP_WIPED;
        return 1;
    }
    free_id(pool, id);
    return 0;
}

int ids_age(struct id_pool *pool, uint64_t drained_ns, struct error *error)
{
    uint64_t taken = __atomic_load_n(&pool->state->ids_taken, __ATOMIC_RELAXED);
    bool is_crowded = pool->state->ids_given - taken < pool->ids / 2;
    int any_to_wipe = 0;

    labeller_refresh(pool->labeller);
    for (uint32_t id = ID_FIRST_NAMED; id < pool->ids; id++) {
        struct member *member = &pool->members[id];
        int result = 0;

        if (member->has_worked) {
            keep_working_member(member, drained_ns);
        } else if (ids_has(pool, id)) {
            /* One that was admitted after the cut has had no interval to work in. */
            if (member->idle_ns)
                result = age_idle_member(pool, id, is_crowded, error);
            member->idle_ns += ids_has(pool, id) ? drained_ns : 0;
        }
        if (result < 0)
            return result;
        any_to_wipe |= result;
    }
    return any_to_wipe;
}

bool ids_is_to_be_wiped(const struct id_pool *pool, uint32_t id)
{
    return id < pool->ids && pool->members[id].step == STEP_WIPED;
}
