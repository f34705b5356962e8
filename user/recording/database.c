/* Opens SQLite files with care, as they may come from anywhere, and words their failures. */
#include "recording/database.h"

#include <endian.h>
#include <string.h>
#include <zlib.h>

#include "recording/schema.h"

/* How long to wait for another process's lock, which a recorder holds for milliseconds. */
#define BUSY_PATIENCE_MS 5000

/* As a URI, so that a file called ":memory:" or "file:x" is just that file. */
static char *uri_of(const char *path, const char *parameters)
{
    sqlite3_str *uri = sqlite3_str_new(NULL);

    sqlite3_str_appendall(uri, *path == '/' ? "file://" : "file:./");
    for (; *path; path++)
        sqlite3_str_appendf(uri, strchr("%?#", *path) ? "%%%02x" : "%c", (unsigned char)*path);
    sqlite3_str_appendf(uri, "?%s", parameters);
    return sqlite3_str_finish(uri);
}

int database_open(sqlite3 **db, const char *path, const char *parameters, int flags)
{
    char *uri = uri_of(path, parameters);
    int code;

    *db = NULL;
    code = uri ? sqlite3_open_v2(uri, db, flags | SQLITE_OPEN_URI | SQLITE_OPEN_NOMUTEX, NULL)
               : SQLITE_NOMEM;
    sqlite3_free(uri);
    /* A file from elsewhere must not bring code of its own. */
    if (!code)
        code = sqlite3_db_config(*db, SQLITE_DBCONFIG_ENABLE_VIEW, 0, NULL);
    if (!code)
        code = sqlite3_db_config(*db, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, NULL);
    if (!code)
        code = sqlite3_db_config(*db, SQLITE_DBCONFIG_TRUSTED_SCHEMA, 0, NULL);
    return code ? code : sqlite3_busy_timeout(*db, BUSY_PATIENCE_MS);
}

int database_number(sqlite3 *db, const char *sql, int64_t *number)
{
    sqlite3_stmt *statement;
    int code = sqlite3_prepare_v2(db, sql, -1, &statement, NULL);

    if (code)
        return code;
    code = sqlite3_step(statement);
    if (code == SQLITE_ROW) {
        code = sqlite3_column_type(statement, 0) == SQLITE_NULL ? SQLITE_DONE : SQLITE_OK;
        *number = sqlite3_column_int64(statement, 0);
    }
    sqlite3_finalize(statement);
    return code;
}

const char *database_text(sqlite3_stmt *statement, int column)
{
    const unsigned char *text = sqlite3_column_text(statement, column);

    return text ? (const char *)text : "";
}

int database_failure(sqlite3 *db, const char *verb, const char *name, struct error *error)
{
    int code = sqlite3_errcode(db), cause = sqlite3_system_errno(db);

    if (code == SQLITE_NOMEM)
        return fail_no_memory(error);
    if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR)
        return fail(error, -EINVAL, "cannot %s %s: it is damaged, or is not a recording (%s)", verb,
                    name, sqlite3_errmsg(db));
    if (code == SQLITE_FULL || (code == SQLITE_IOERR && cause == ENOSPC))
        return fail(error, -ENOSPC, "cannot %s %s: the disk is full", verb, name);
    if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && cause)
        return fail(error, -EIO, "cannot %s %s: %s", verb, name, strerror(cause));
    return fail(error, -EIO, "cannot %s %s: %s", verb, name, sqlite3_errmsg(db));
}

int database_check_version(sqlite3 *db, const char *name, int64_t *version, struct error *error)
{
    int64_t application = 0;

    *version = 0;
    if (database_number(db, "PRAGMA application_id", &application) ||
        database_number(db, "PRAGMA user_version", version))
        return database_failure(db, "read", name, error);
    if (application != RECORDING_APPLICATION_ID || *version < 1)
        return fail(error, -EINVAL, "%s is an SQLite file, but not a recording of opstat's", name);
    if (*version > RECORDING_VERSION)
        return fail(error, -EINVAL,
                    "%s is a recording of format version %lld, and this opstat knows up to "
                    "version %d: use a newer opstat",
                    name, (long long)*version, RECORDING_VERSION);
    return 0;
}

uint32_t interval_checksum(int64_t start_ns, int64_t duration_ns, int64_t lost_events,
                           const void *counts, size_t size)
{
    const uint64_t head[] = {htole64(start_ns), htole64(duration_ns), htole64(lost_events)};
    uLong sum = crc32_z(0, (const Bytef *)head, sizeof(head));

    return size ? crc32_z(sum, counts, size) : sum;
}
