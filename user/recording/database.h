/* The SQLite file that a recording is: what its writer and its reader share. */
#pragma once

#include <sqlite3.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

#define SQLITE_MAGIC "SQLite format 3"

/* `parameters` are a URI's: "mode=ro". Returns SQLite's code. Close `db` whatever it is. */
int database_open(sqlite3 **db, const char *path, const char *parameters, int flags);
/* The first value of the first row. Returns SQLite's code: SQLITE_DONE if that is none or NULL. */
int database_number(sqlite3 *db, const char *sql, int64_t *number);
/* Never NULL. */
const char *database_text(sqlite3_stmt *statement, int column);
/* Fails unless it is a recording of a version that this program knows. */
int database_check_version(sqlite3 *db, const char *name, int64_t *version, struct error *error);
/* Words SQLite's last failure: "cannot VERB NAME: ...". */
int database_failure(sqlite3 *db, const char *verb, const char *name, struct error *error);

/* SQLite notices damage to its own structure, but not to the values in it. */
uint32_t interval_checksum(int64_t start_ns, int64_t duration_ns, int64_t lost_events,
                           const void *counts, size_t size);
