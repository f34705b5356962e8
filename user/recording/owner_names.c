/* A recorder finds the rows it knows by their owner, and a reader by their id. */
#include "recording/owner_names.h"

#include <stdlib.h>
#include <string.h>

#include "recording/database.h"
#include "recording/schema.h"

static int remember(struct owner_names *names, uint64_t hash, int64_t id, struct owner *owner)
{
    if (names->count == names->room) {
        uint32_t room = 2 * names->room + 16;
        struct named_owner *known = reallocarray(names->known, room, sizeof(*known));

        if (!known)
            return -ENOMEM;
        names->known = known;
        names->room = room;
    }
    if (hash_index_add(&names->index, hash, names->count))
        return -ENOMEM;
    names->known[names->count++] = (struct named_owner){id, owner_hold(owner)};
    return 0;
}

int owner_names_open_to_write(struct owner_names *names, sqlite3 *db)
{
    if (sqlite3_exec(db, CREATE_OWNERS, NULL, NULL, NULL) ||
        sqlite3_prepare_v2(db,
                           "INSERT INTO owners VALUES (NULL, ?, ?, ?, ?) ON CONFLICT DO UPDATE"
                           " SET seen_ns = max(seen_ns, excluded.seen_ns) RETURNING id",
                           -1, &names->statement, NULL))
        return -EIO;
    return 0;
}

int owner_names_id(struct owner_names *names, struct owner *owner, int64_t now_ns, int64_t *id)
{
    struct hash_search search = hash_search(&names->index, owner->hash);
    sqlite3_stmt *add = names->statement;
    uint32_t position;

    while (hash_next(&search, &position)) {
        const struct named_owner *known = &names->known[position];

        if (owner_equals(known->owner, owner) && strcmp(known->owner->label, owner->label) == 0) {
            *id = known->id;
            return 0;
        }
    }
    if (sqlite3_bind_text(add, 1, owner->cgroup, -1, SQLITE_TRANSIENT) ||
        sqlite3_bind_text(add, 2, owner->program, -1, SQLITE_TRANSIENT) ||
        sqlite3_bind_text(add, 3, owner->label, -1, SQLITE_TRANSIENT) ||
        sqlite3_bind_int64(add, 4, now_ns))
        return -EIO;
    while (sqlite3_step(add) == SQLITE_ROW)
        *id = sqlite3_column_int64(add, 0);
    return sqlite3_reset(add) ? -EIO : remember(names, owner->hash, *id, owner);
}

void owner_names_open_to_read(struct owner_names *names, sqlite3 *db)
{
    /* By rowid, which is the id, so that no table can make each search a scan. */
    sqlite3_prepare_v2(db, "SELECT cgroup, program, label FROM owners WHERE rowid = ?", -1,
                       &names->statement, NULL);
}

static int load(struct owner_names *names, int64_t id)
{
    sqlite3_stmt *select = names->statement;
    int result = -EBADMSG;

    if (select && !sqlite3_bind_int64(select, 1, id) && sqlite3_step(select) == SQLITE_ROW) {
        struct owner *owner =
            owner_new(database_text(select, 0), database_text(select, 1), database_text(select, 2));

        result = owner ? remember(names, id, id, owner) : -ENOMEM;
        owner_release(owner);
    }
    sqlite3_reset(select);
    return result;
}

int owner_names_find(struct owner_names *names, int64_t id, struct owner **owner)
{
    struct hash_search search = hash_search(&names->index, id);
    uint32_t position;
    int result;

    while (hash_next(&search, &position))
        if (names->known[position].id == id) {
            *owner = names->known[position].owner;
            return 0;
        }
    result = load(names, id);
    if (!result)
        *owner = names->known[names->count - 1].owner;
    return result;
}

void owner_names_forget(struct owner_names *names)
{
    while (names->count)
        owner_release(names->known[--names->count].owner);
    hash_index_clear(&names->index);
}

void owner_names_close(struct owner_names *names)
{
    owner_names_forget(names);
    sqlite3_finalize(names->statement);
    hash_index_free(&names->index);
    free(names->known);
    *names = (struct owner_names){0};
}
