/*
 * The table of owners, which gives each an id for intervals to use. Recorder and reader both keep
 * only the rows that they used lately, so that their memory does not grow with the table.
 */
#pragma once

#include <sqlite3.h>
#include <stddef.h>

#include "base/hash_index.h"
#include "core/owner.h"

struct named_owner {
    int64_t id;
    struct owner *owner;
};

/* Zeroed memory may be closed. Functions return 0, -ENOMEM, or -EIO where SQLite failed. */
struct owner_names {
    sqlite3_stmt *statement;
    struct named_owner *known;
    uint32_t count, room;
    struct hash_index index;
};

/* Makes the table if need be. */
int owner_names_open_to_write(struct owner_names *names, sqlite3 *db);
/* Adds the owner's row, or marks it as seen, unless it has done so since it last forgot. */
int owner_names_id(struct owner_names *names, struct owner *owner, int64_t now_ns, int64_t *id);

/* If the table is missing or damaged, no owner will be found. */
void owner_names_open_to_read(struct owner_names *names, sqlite3 *db);
/* The owner lasts until the names are forgotten. -EBADMSG if there is no such row. */
int owner_names_find(struct owner_names *names, int64_t id, struct owner **owner);

void owner_names_forget(struct owner_names *names);
void owner_names_close(struct owner_names *names);
