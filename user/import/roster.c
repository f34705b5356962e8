/* Gives each new name the next number, while there are any. */
#include "import/roster.h"

#include <jansson.h>
#include <stdlib.h>

#include "core/ledger.h"

_Static_assert(ROSTER_MAX < 1 << ROSTER_BITS && ROSTER_MAX < LEDGER_ACCOUNTS_MAX,
               "every owner has a number and an account");

/* A group has only a name, which may be as long as a path and never passes for a stand-in. */
static struct owner *owner_named(const char *name)
{
    struct owner *member = owner_new(name, "", "");
    struct owner *group = member ? owner_group(member, BY_CGROUP) : NULL;

    owner_release(member);
    return group;
}

static int enrol(struct roster *roster, const char *name)
{
    struct owner *owner;

    if (!roster->owners)
        roster->owners = (struct owner **)calloc(ROSTER_MAX, sizeof(struct owner *));
    if (!roster->numbers)
        roster->numbers = json_object();
    owner = roster->owners && roster->numbers ? owner_named(name) : NULL;
    if (!owner)
        return -ENOMEM;
    roster->owners[roster->count++] = owner;
    if (json_object_set_new_nocheck(roster->numbers, name, json_integer(roster->count)))
        return -ENOMEM;
    return (int)roster->count;
}

int roster_number(struct roster *roster, const char *name)
{
    const json_t *known = json_object_get(roster->numbers, name);

    if (known)
        return (int)json_integer_value(known);
    if (!*name)
        return ROSTER_OTHER;
    if (roster->count < ROSTER_MAX)
        return enrol(roster, name);
    roster->has_overflowed = true;
    return ROSTER_OTHER;
}

struct owner *roster_owner(const struct roster *roster, uint32_t number)
{
    return number == ROSTER_OTHER ? NULL : roster->owners[number - 1];
}

void roster_free(struct roster *roster)
{
    while (roster->count)
        owner_release(roster->owners[--roster->count]);
    free((void *)roster->owners);
    json_decref(roster->numbers);
    *roster = (struct roster){0};
}
