/* Makes, compares and groups owners. Each is one allocation, with its texts after it. */
#include "core/owner.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/hash_index.h"
#include "base/text.h"

static const char *const grouping_names[] = {
    [BY_DEFAULT] = "none",
    [BY_NONE] = "none",
    [BY_CGROUP] = "cgroup",
    [BY_PROGRAM] = "program",
};

int grouping_parse(enum grouping *by, const char *text, struct error *error)
{
    for (size_t i = BY_NONE; i < ARRAY_LENGTH(grouping_names); i++)
        if (strcmp(text, grouping_names[i]) == 0) {
            *by = i;
            return 0;
        }
    return fail(error, -EINVAL, "'%s' is not cgroup, program or none", text);
}

const char *grouping_name(enum grouping by)
{
    return grouping_names[by];
}

static size_t size_within(const char *text, size_t limit)
{
    return strnlen(text, limit - 1) + 1;
}

/* A group has a cgroup's path in place of a program, so the room for that varies. */
static struct owner *make(const char *cgroup, const char *program, size_t program_room,
                          const char *label)
{
    size_t cgroup_size = size_within(cgroup, OWNER_CGROUP_SIZE);
    size_t program_size = size_within(program, program_room);
    size_t label_size = size_within(label, OWNER_LABEL_SIZE);
    struct owner *owner = malloc(sizeof(*owner) + cgroup_size + program_size + label_size);
    char *text;

    if (!owner)
        return NULL;
    text = (char *)(owner + 1);
    copy_printable(text, cgroup_size, cgroup);
    copy_printable(text + cgroup_size, program_size, program);
    copy_printable(text + cgroup_size + program_size, label_size, label);
    *owner = (struct owner){text, text + cgroup_size, text + cgroup_size + program_size, 0, 1};
    owner->hash = hash_text(hash_text(HASH_START, owner->cgroup), owner->program);
    return owner;
}

struct owner *owner_new(const char *cgroup, const char *program, const char *label)
{
    return make(cgroup, program, OWNER_PROGRAM_SIZE, label);
}

struct owner *owner_hold(struct owner *owner)
{
    __atomic_fetch_add(&owner->references, 1, __ATOMIC_RELAXED);
    return owner;
}

void owner_release(struct owner *owner)
{
    if (owner && __atomic_sub_fetch(&owner->references, 1, __ATOMIC_ACQ_REL) == 0)
        free(owner);
}

bool owner_equals(const struct owner *left, const struct owner *right)
{
    return left == right || (left->hash == right->hash && !strcmp(left->cgroup, right->cgroup) &&
                             !strcmp(left->program, right->program));
}

bool owner_stands_for(const struct owner *owner, const char *stand_in)
{
    return !*owner->cgroup && strcmp(owner->program, stand_in) == 0;
}

bool owner_name_is_stand_in(const char *name)
{
    return !strcmp(name, OWNER_OTHER) || !strcmp(name, OWNER_QUOTA) || !strcmp(name, OWNER_IDLE);
}

struct owner *owner_group(const struct owner *owner, enum grouping by)
{
    bool is_by_cgroup = by == BY_CGROUP && *owner->cgroup;
    const char *name = is_by_cgroup ? owner->cgroup : owner->program;
    char apart[32];

    /* A program may call itself anything, but must not pass for a stand-in. */
    if (*owner->cgroup && owner_name_is_stand_in(name)) {
        snprintf(apart, sizeof(apart), "%s (so named)", name);
        name = apart;
    }
    return make("", name, OWNER_CGROUP_SIZE, is_by_cgroup ? owner->label : "");
}
