/*
 * Reads the table of intervals. A damaged page ends SQLite's scan, so the scan is started again at
 * each following id until one can be read.
 */
#include "recording/rows.h"

#include <stdio.h>

#include "base/timestamp.h"

/* After this many unreadable rows one after another, the rest of the file is taken to be gone.
 * Fewer would give up on data behind a damaged stretch, and more would take long over a cut file.
 */
#define RETRIES_MAX 100000

/* writable_schema lets SQLite read a file that is shorter than its header says. */
static int try_open(struct rows *rows, const char *path, const char *parameters, const char *setup)
{
    int64_t tables;
    int code;

    sqlite3_close(rows->db);
    code = database_open(&rows->db, path, parameters, SQLITE_OPEN_READONLY);
    if (!code)
        code = sqlite3_exec(rows->db, setup, NULL, NULL, NULL);
    if (!code)
        code = sqlite3_exec(rows->db, "PRAGMA writable_schema = ON; BEGIN", NULL, NULL, NULL);
    return code ? code : database_number(rows->db, "SELECT count(*) FROM sqlite_schema", &tables);
}

static bool needs_writing(int code)
{
    return code == SQLITE_CANTOPEN || code == SQLITE_READONLY || code == SQLITE_IOERR ||
           code == SQLITE_FULL;
}

/*
 * A recorder that was killed leaves the file expecting its log and the log's index. Where those
 * cannot be made, no recorder is at work either: index the log in memory, or do without it.
 */
int rows_open(struct rows *rows, const char *path, bool is_copy, const char *name,
              struct error *error)
{
    int code, result;

    *rows = (struct rows){.name = name};
    code = is_copy ? SQLITE_READONLY : try_open(rows, path, "", "");
    if (needs_writing(code) && !is_copy)
        code = try_open(rows, path, "vfs=unix-none", "PRAGMA locking_mode = EXCLUSIVE");
    if (needs_writing(code))
        code = try_open(rows, path, "immutable=1", "");
    if (code)
        return database_failure(rows->db, "read", name, error);
    result = database_check_version(rows->db, name, &rows->version, error);
    if (!result &&
        sqlite3_prepare_v2(rows->db,
                           "SELECT id, checksum, start_ns, duration_ns, lost_events, counts, run"
                           " FROM intervals WHERE id >= ? ORDER BY id",
                           -1, &rows->select, NULL))
        return database_failure(rows->db, "read", name, error);
    return result;
}

static void seek_ids(struct rows *rows, int64_t first_id, int64_t last_id)
{
    sqlite3_reset(rows->select);
    rows->first_id = rows->next_id = first_id;
    rows->last_id = last_id;
    rows->damaged = 0;
    rows->is_cut_short = false;
}

static void seek_all(struct rows *rows)
{
    seek_ids(rows, 0, INT64_MAX - 1);
}

static bool find_id(const struct rows *rows, const char *extreme, struct range starts, int64_t *id)
{
    char sql[256];

    /* The plus keeps SQLite to the index, which is far smaller than the table. */
    snprintf(sql, sizeof(sql), "SELECT %s(+id) FROM intervals WHERE start_ns BETWEEN %lld AND %lld",
             extreme, (long long)starts.from_ns, (long long)starts.to_ns);
    return database_number(rows->db, sql, id) == SQLITE_OK && *id > 0 && *id < INT64_MAX;
}

void rows_seek(struct rows *rows, struct range range)
{
    int64_t first, last, oldest = 0;

    if (!find_id(rows, "min", range, &first) || !find_id(rows, "max", range, &last)) {
        seek_all(rows);
        return;
    }
    /* The interval before the first that starts in the range may reach into it. */
    if (database_number(rows->db, "SELECT min(id) FROM intervals", &oldest) == SQLITE_OK &&
        oldest < first)
        first--;
    seek_ids(rows, first, last);
}

/* Yields SQLITE_ROW, SQLITE_DONE, or a failure that is not the file's damage. */
static int step(struct rows *rows)
{
    for (int64_t id = rows->next_id, tries = 0; id <= rows->last_id; id++, tries++) {
        int code = sqlite3_stmt_busy(rows->select) ? 0 : sqlite3_bind_int64(rows->select, 1, id);

        if (!code)
            code = sqlite3_step(rows->select);
        /* A damaged page can hold any id. */
        if (code == SQLITE_ROW && sqlite3_column_int64(rows->select, 0) < id)
            code = SQLITE_CORRUPT;
        if (code != SQLITE_CORRUPT) {
            rows->is_cut_short |= code == SQLITE_DONE && tries;
            return code;
        }
        sqlite3_reset(rows->select);
        if (tries == RETRIES_MAX)
            break;
    }
    rows->is_cut_short |= rows->next_id <= rows->last_id;
    return SQLITE_DONE;
}

static bool read_intact(sqlite3_stmt *select, struct interval_row *row)
{
    *row = (struct interval_row){
        .run = sqlite3_column_int64(select, 6),
        .start_ns = sqlite3_column_int64(select, 2),
        .duration_ns = sqlite3_column_int64(select, 3),
        .lost_events = sqlite3_column_int64(select, 4),
        .counts = sqlite3_column_blob(select, 5),
    };
    row->size = sqlite3_column_bytes(select, 5);
    return row->start_ns >= 0 && row->duration_ns >= 0 && row->lost_events >= 0 &&
           row->duration_ns <= TIME_MAX_NS - row->start_ns &&
           sqlite3_column_int64(select, 1) == interval_checksum(row->start_ns, row->duration_ns,
                                                                row->lost_events, row->counts,
                                                                row->size);
}

int rows_next(struct rows *rows, struct interval_row *row, struct error *error)
{
    int code;

    while ((code = step(rows)) == SQLITE_ROW) {
        int64_t id = sqlite3_column_int64(rows->select, 0);

        /* Ids have no holes, so any that were stepped over are lost. */
        if (rows->next_id)
            rows->damaged += (id <= rows->last_id ? id : rows->last_id + 1) - rows->next_id;
        if (id > rows->last_id)
            break;
        rows->next_id = id + 1;
        if (read_intact(rows->select, row))
            return 1;
        rows->damaged++;
    }
    rows->next_id = rows->last_id + 1;
    return code == SQLITE_ROW || code == SQLITE_DONE
               ? 0
               : database_failure(rows->db, "read", rows->name, error);
}

static int scan_span(struct rows *rows, struct range *span, struct error *error)
{
    struct interval_row row = {0};
    int result;

    *span = (struct range){TIME_MAX_NS, -1};
    seek_all(rows);
    while ((result = rows_next(rows, &row, error)) > 0) {
        if (row.start_ns < span->from_ns)
            span->from_ns = row.start_ns;
        if (row.start_ns + row.duration_ns > span->to_ns)
            span->to_ns = row.start_ns + row.duration_ns;
    }
    if (result || span->to_ns >= 0)
        return result;
    return fail(error, -EINVAL,
                rows->damaged || rows->is_cut_short ? "%s is damaged, and no interval is intact"
                                                    : "%s holds no interval yet",
                rows->name);
}

int rows_span(struct rows *rows, struct range *span, struct error *error)
{
    if (database_number(rows->db, "SELECT min(start_ns) FROM intervals", &span->from_ns) ||
        database_number(rows->db,
                        "SELECT start_ns + duration_ns FROM intervals ORDER BY start_ns DESC",
                        &span->to_ns) ||
        span->from_ns < 0 || span->to_ns < span->from_ns || span->to_ns > TIME_MAX_NS)
        return scan_span(rows, span, error);
    return 0;
}

void rows_close(struct rows *rows)
{
    sqlite3_finalize(rows->select);
    sqlite3_close(rows->db);
    *rows = (struct rows){0};
}
