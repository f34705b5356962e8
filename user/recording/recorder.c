/*
 * Writes format 2. While it runs the file has a write-ahead log, so that no reader holds it up and
 * a transaction that is cut short leaves the file itself untouched.
 */
#include "recording/recorder.h"

#include <endian.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "recording/database.h"
#include "recording/facts.h"
#include "recording/format1.h"
#include "recording/layout.h"
#include "recording/owners_writer.h"
#include "recording/schema.h"
#include "recording/work_section.h"

/*
 * The seen_ns of a station or an owner is at most this far behind its last interval, and --keep
 * spares its row for that much longer. Less would rewrite all the rows in use more often.
 */
#define SEEN_LAG_NS (60 * NS_PER_SECOND)
/*
 * The log is copied into the file, with a sync, after this much observed time: each interval, by
 * default. More would leave more in the log for a copy of the file to miss, and less would make
 * short intervals sync the disk many times a second.
 */
#define CHECKPOINT_NS (NS_PER_SECOND * 9 / 10)

/*
 * A row of just over half a page takes a whole one. With pages of 4 KiB, owners that made a row
 * half as long again could so triple the file. Small pages take more system calls to read.
 */
#define USE_SMALL_PAGES "PRAGMA page_size = 512;"

enum statement {
    ADD_LAYOUT,
    ADD_RUN,
    ADD_STATION,
    ADD_INTERVAL,
    EXPIRE_INTERVALS,
    EXPIRE_STATIONS,
    STATEMENT_COUNT,
};

static const char *const statement_texts[STATEMENT_COUNT] = {
    [ADD_LAYOUT] = "INSERT OR IGNORE INTO layouts VALUES (NULL, ?)",
    [ADD_RUN] = "INSERT INTO runs VALUES (NULL, '" OPSTAT_VERSION "', ?, ?, ?, ?, ?,"
                " (SELECT id FROM layouts WHERE layout = ?))",
    [ADD_STATION] = "INSERT INTO stations VALUES (NULL, ?, ?, ?, ?)"
                    " ON CONFLICT DO UPDATE SET seen_ns = max(seen_ns, excluded.seen_ns)"
                    " RETURNING id",
    [ADD_INTERVAL] = "INSERT INTO intervals VALUES (NULL, ?, ?, ?, ?, ?, ?)",
    [EXPIRE_INTERVALS] = "DELETE FROM intervals WHERE start_ns < ?",
    [EXPIRE_STATIONS] = "DELETE FROM stations WHERE seen_ns < ?",
};

/* What the file knows of the station at this place in the last observation. */
struct listed_station {
    int64_t id, seen_ns;
    const struct kind *kind;
    char name[STATION_NAME_SIZE];
    struct station_facts facts;
};

struct recorder {
    const char *path;
    struct recorder_options options;
    int lock;
    sqlite3 *db;
    bool has_log;
    sqlite3_stmt *statements[STATEMENT_COUNT];
    int64_t run;
    uint64_t since_checkpoint_ns;
    struct listed_station *listed;
    size_t listed_count;
    struct bit_writer counts, work;
    bool stores_owners;
    bool has_owners_table; /* An earlier run may have made it. */
    struct owners_writer owners;
    int64_t names_since_ns; /* When the owners' names were last forgotten, or -1. */
};

static int write_failure(const struct recorder *recorder, struct error *error)
{
    return database_failure(recorder->db, "write", recorder->path, error);
}

static int execute(const struct recorder *recorder, const char *sql)
{
    return sqlite3_exec(recorder->db, sql, NULL, NULL, NULL);
}

/* Binds the texts and then the numbers, from parameter `first` on. */
static int bind_all(sqlite3_stmt *statement, int first, const char *const *texts, size_t text_count,
                    const int64_t *numbers, size_t number_count)
{
    int code = 0;

    for (size_t i = 0; !code && i < text_count; i++)
        code = sqlite3_bind_text(statement, first++, texts[i], -1, SQLITE_TRANSIENT);
    for (size_t i = 0; !code && i < number_count; i++)
        code = sqlite3_bind_int64(statement, first++, numbers[i]);
    return code;
}

/* Runs it to its end. `returned` takes the value that it returns, if any. */
static int run(sqlite3_stmt *statement, int64_t *returned)
{
    while (sqlite3_step(statement) == SQLITE_ROW)
        if (returned)
            *returned = sqlite3_column_int64(statement, 0);
    return sqlite3_reset(statement);
}

static int claim_file(struct recorder *recorder, bool *is_new, struct error *error)
{
    const char *path = recorder->path;
    struct stat status;

    recorder->lock =
        open(path, O_RDWR | O_CREAT | O_CLOEXEC | (recorder->options.append ? 0 : O_EXCL), 0644);
    if (recorder->lock < 0 && errno == EEXIST)
        return fail(error, -EEXIST, "%s exists: add --append to continue it, or name another file",
                    path);
    if (recorder->lock < 0 || fstat(recorder->lock, &status))
        return fail_errno(error, "cannot write %s", path);
    if (!S_ISREG(status.st_mode))
        return fail(error, -EINVAL, "%s is not a regular file, which a recording must be", path);
    if (flock(recorder->lock, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK)
        return fail(error, -EBUSY, "another opstat is recording to %s: name another file", path);
    *is_new = status.st_size == 0;
    return 0;
}

static int check_same_host(struct recorder *recorder, const char *host, struct error *error)
{
    sqlite3_stmt *last;
    int result = 0;

    if (sqlite3_prepare_v2(recorder->db, "SELECT host FROM runs ORDER BY id DESC", -1, &last, NULL))
        return write_failure(recorder, error);
    if (sqlite3_step(last) == SQLITE_ROW && strcmp(database_text(last, 0), host) != 0)
        result = fail(error, -EINVAL, "%s was recorded on %s, and this is %s: name another file",
                      recorder->path, database_text(last, 0), host);
    sqlite3_finalize(last);
    return result;
}

static int create_tables(const struct recorder *recorder)
{
    char *sql =
        sqlite3_mprintf("%s BEGIN;" CREATE_LAYOUTS CREATE_RUNS CREATE_STATIONS CREATE_INTERVALS
                        "PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
                        recorder->stores_owners ? USE_SMALL_PAGES : "", RECORDING_APPLICATION_ID,
                        RECORDING_VERSION);
    int code = sql ? execute(recorder, sql) : SQLITE_NOMEM;

    sqlite3_free(sql);
    return code;
}

/*
 * Only with the log in place. Without it SQLite would write into the file itself, and after a kill
 * only a reader that may write could undo that. tests/unit/test_migration.c interrupts every write.
 */
static int migrate(struct recorder *recorder, struct notes *notes, struct error *error)
{
    int result;

    if (format1_migrate(recorder->db) == SQLITE_OK) {
        notes_add(notes, "%s now has format version %d, which opstat 1.0 cannot read",
                  recorder->path, RECORDING_VERSION);
        return 0;
    }
    result = database_failure(recorder->db, "upgrade", recorder->path, error);
    execute(recorder, "ROLLBACK");
    return fail(error, result, "%s. It is as it was", error->message);
}

/* Whatever refuses the file does so before anything is written to it. */
static int open_database(struct recorder *recorder, const char *host, struct notes *notes,
                         struct error *error)
{
    bool is_new = false;
    int64_t version;
    int result = claim_file(recorder, &is_new, error);

    if (result)
        return result;
    if (database_open(&recorder->db, recorder->path, "", SQLITE_OPEN_READWRITE) ||
        (is_new && create_tables(recorder)))
        return write_failure(recorder, error);
    result = database_check_version(recorder->db, recorder->path, &version, error);
    if (result || (result = check_same_host(recorder, host, error)))
        return result;
    recorder->has_log = true;
    if (execute(recorder, "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                          "PRAGMA cache_size = -256; PRAGMA journal_size_limit = 1048576"))
        return write_failure(recorder, error);
    if (version == 1 && (result = migrate(recorder, notes, error)))
        return result;
    for (size_t i = 0; i < STATEMENT_COUNT; i++)
        if (sqlite3_prepare_v2(recorder->db, statement_texts[i], -1, &recorder->statements[i],
                               NULL))
            return write_failure(recorder, error);
    return 0;
}

/* One selector a line, or NULL for none. Free it with sqlite3_free(). */
static char *selection_text(const struct selection *selection)
{
    sqlite3_str *text = sqlite3_str_new(NULL);

    for (size_t i = 0; i < selection->count; i++)
        sqlite3_str_appendf(text, "%s:%s\n", selection->selectors[i].kind->name,
                            selection->selectors[i].pattern);
    return sqlite3_str_finish(text);
}

static int add_run(struct recorder *recorder, const struct provenance *provenance,
                   const struct selection *measured, struct error *error)
{
    sqlite3_stmt *add_layout = recorder->statements[ADD_LAYOUT];
    sqlite3_stmt *statement = recorder->statements[ADD_RUN];
    char *selectors = selection_text(measured), *layout = layout_encode(provenance);
    const char *const machine[] = {provenance->host, provenance->kernel};
    const char *const asked[] = {provenance->jobs.text, selectors ? selectors : "", layout};
    int result = layout ? 0 : fail_no_memory(error);

    if (!result && (bind_all(add_layout, 1, &asked[2], 1, NULL, 0) || run(add_layout, NULL) ||
                    bind_all(statement, 1, machine, 2, &(int64_t){provenance->cpus}, 1) ||
                    bind_all(statement, 4, asked, 3, NULL, 0) || run(statement, NULL)))
        result = write_failure(recorder, error);
    sqlite3_free(selectors);
    free(layout);
    recorder->run = sqlite3_last_insert_rowid(recorder->db);
    return result;
}

static int open_owners(struct recorder *recorder, struct error *error)
{
    int64_t tables = 0;

    if ((recorder->stores_owners &&
         owner_names_open_to_write(&recorder->owners.names, recorder->db)) ||
        database_number(recorder->db, "SELECT count(*) FROM sqlite_schema WHERE name = 'owners'",
                        &tables))
        return write_failure(recorder, error);
    recorder->has_owners_table = tables > 0;
    return 0;
}

int recorder_open(struct recorder **opened, const char *path,
                  const struct recorder_options *options, const struct provenance *provenance,
                  const struct selection *measured, struct notes *notes, struct error *error)
{
    struct recorder *recorder = malloc(sizeof(*recorder));
    int result;

    if (!recorder)
        return fail_no_memory(error);
    *recorder = (struct recorder){.path = path,
                                  .options = *options,
                                  .lock = -1,
                                  .stores_owners = grouping_has_owners(provenance->by),
                                  .names_since_ns = -1};
    result = open_database(recorder, provenance->host, notes, error);
    if (!result)
        result = open_owners(recorder, error);
    if (!result)
        result = add_run(recorder, provenance, measured, error);
    if (result)
        recorder_close(recorder);
    else
        *opened = recorder;
    return result;
}

static bool is_current(const struct listed_station *listed, const struct station *station,
                       int64_t now_ns)
{
    return listed->id && now_ns - listed->seen_ns < SEEN_LAG_NS && listed->kind == station->kind &&
           strcmp(listed->name, station->name) == 0 &&
           memcmp(&listed->facts, &station->facts, sizeof(listed->facts)) == 0;
}

static int list_station(struct recorder *recorder, struct listed_station *listed,
                        const struct station *station, int64_t now_ns)
{
    sqlite3_stmt *statement = recorder->statements[ADD_STATION];
    char *facts = facts_encode(&station->facts);
    const char *const texts[] = {station->kind->name, station->name, facts};
    int failed = !facts;

    *listed =
        (struct listed_station){.seen_ns = now_ns, .kind = station->kind, .facts = station->facts};
    memcpy(listed->name, station->name, sizeof(listed->name));
    recorder->counts.lacks_memory |= failed;
    failed = failed || bind_all(statement, 1, texts, ARRAY_LENGTH(texts), &now_ns, 1) ||
             run(statement, &listed->id);
    free(facts);
    return failed;
}

static int encode(struct recorder *recorder, const struct observation *observation)
{
    bit_column column = 0;
    int64_t previous_id = 0;

    bits_clear(&recorder->counts);
    bits_put(&recorder->counts, &column, observation->station_count);
    for (size_t i = 0; i < observation->station_count; i++) {
        const struct station *station = &observation->stations[i];
        struct listed_station *listed = &recorder->listed[i];

        if (!is_current(listed, station, observation->start_ns) &&
            list_station(recorder, listed, station, observation->start_ns))
            return SQLITE_ERROR;
        bits_put_near(&recorder->counts, &column, listed->id, previous_id + 1);
        counts_encode(&recorder->counts, station);
        previous_id = listed->id;
    }
    return SQLITE_OK;
}

static void add_section(struct recorder *recorder, uint32_t number,
                        const struct bit_writer *section)
{
    const uint32_t head[] = {htole32(number), htole32(bits_size(section))};

    recorder->counts.lacks_memory |= section->lacks_memory;
    bits_put_bytes(&recorder->counts, head, sizeof(head));
    bits_put_bytes(&recorder->counts, section->bytes, bits_size(section));
}

static int encode_owners(struct recorder *recorder, const struct observation *observation)
{
    int result = owners_encode(&recorder->owners, observation, bits_size(&recorder->counts));

    recorder->counts.lacks_memory |= result == -ENOMEM;
    if (result)
        return SQLITE_ERROR;
    add_section(recorder, OWNERS_SECTION, &recorder->owners.section);
    return SQLITE_OK;
}

static int encode_work(struct recorder *recorder, const struct work *work)
{
    if (work->count) {
        work_encode(&recorder->work, work);
        add_section(recorder, WORK_SECTION, &recorder->work);
    }
    return recorder->counts.lacks_memory;
}

static int add_interval(struct recorder *recorder, const struct observation *observation)
{
    sqlite3_stmt *statement = recorder->statements[ADD_INTERVAL];
    const void *counts = recorder->counts.bytes;
    size_t size = bits_size(&recorder->counts);
    const int64_t numbers[] = {recorder->run, observation->start_ns, observation->duration_ns,
                               observation->lost_events,
                               interval_checksum(observation->start_ns, observation->duration_ns,
                                                 observation->lost_events, counts, size)};

    return bind_all(statement, 1, NULL, 0, numbers, ARRAY_LENGTH(numbers)) ||
           sqlite3_bind_blob64(statement, 6, counts, size, SQLITE_STATIC) || run(statement, NULL);
}

/* SQLite reuses the pages that this frees, which is what bounds the file. */
static int expire(struct recorder *recorder, int64_t now_ns)
{
    sqlite3_stmt *intervals = recorder->statements[EXPIRE_INTERVALS];
    sqlite3_stmt *stations = recorder->statements[EXPIRE_STATIONS];
    int64_t keep_ns = recorder->options.keep_ns;

    if (!keep_ns || keep_ns > now_ns)
        return SQLITE_OK;
    return sqlite3_bind_int64(intervals, 1, now_ns - keep_ns) || run(intervals, NULL) ||
           sqlite3_bind_int64(stations, 1, now_ns - keep_ns - SEEN_LAG_NS) || run(stations, NULL);
}

/*
 * Forgetting the owners' ids has each that is still in use marked as seen again. Their rows expire
 * only at that moment, so that no id is kept whose row has gone.
 */
static int renew_owners(struct recorder *recorder, int64_t now_ns)
{
    int64_t since_ns = recorder->names_since_ns, keep_ns = recorder->options.keep_ns;
    char sql[80];

    if (since_ns >= 0 && now_ns >= since_ns && now_ns - since_ns < SEEN_LAG_NS)
        return SQLITE_OK;
    owner_names_forget(&recorder->owners.names);
    recorder->names_since_ns = now_ns;
    if (!recorder->has_owners_table || !keep_ns || keep_ns > now_ns)
        return SQLITE_OK;
    sqlite3_snprintf(sizeof(sql), sql, "DELETE FROM owners WHERE seen_ns < %lld",
                     (long long)(now_ns - keep_ns - SEEN_LAG_NS));
    return execute(recorder, sql);
}

static int make_room(struct recorder *recorder, size_t count)
{
    struct listed_station *listed;

    if (count <= recorder->listed_count)
        return 0;
    listed = calloc(count, sizeof(*listed));
    if (!listed)
        return -ENOMEM;
    free(recorder->listed);
    recorder->listed = listed;
    recorder->listed_count = count;
    return 0;
}

/* It fails while a reader needs the old state, or on a full disk. The log then keeps the data. */
static void checkpoint(struct recorder *recorder, uint64_t observed_ns)
{
    recorder->since_checkpoint_ns += observed_ns;
    if (recorder->since_checkpoint_ns >= CHECKPOINT_NS &&
        sqlite3_wal_checkpoint_v2(recorder->db, NULL, SQLITE_CHECKPOINT_PASSIVE, NULL, NULL) == 0)
        recorder->since_checkpoint_ns = 0;
}

int recorder_add(struct recorder *recorder, const struct observation *observation,
                 struct error *error)
{
    if (make_room(recorder, observation->station_count))
        return fail_no_memory(error);
    if (execute(recorder, "BEGIN IMMEDIATE") || expire(recorder, observation->start_ns) ||
        renew_owners(recorder, observation->start_ns) || encode(recorder, observation) ||
        (recorder->stores_owners && encode_owners(recorder, observation)) ||
        encode_work(recorder, &observation->work) || add_interval(recorder, observation) ||
        execute(recorder, "COMMIT")) {
        int result =
            recorder->counts.lacks_memory ? fail_no_memory(error) : write_failure(recorder, error);

        execute(recorder, "ROLLBACK");
        recorder->listed_count = 0;
        recorder->names_since_ns = -1;
        return result;
    }
    checkpoint(recorder, observation->duration_ns);
    return 0;
}

void recorder_close(struct recorder *recorder)
{
    if (!recorder)
        return;
    for (size_t i = 0; i < STATEMENT_COUNT; i++)
        sqlite3_finalize(recorder->statements[i]);
    owners_writer_close(&recorder->owners);
    /* Leaves one plain file. With a reader at work this fails, and the log harmlessly stays. */
    if (recorder->has_log && sqlite3_busy_timeout(recorder->db, 0) == SQLITE_OK)
        execute(recorder, "PRAGMA journal_mode = MEMORY");
    sqlite3_close(recorder->db);
    /* Only now: closing any descriptor of the file drops SQLite's locks on it. */
    if (recorder->lock >= 0)
        close(recorder->lock);
    free(recorder->counts.bytes);
    free(recorder->work.bytes);
    free(recorder->listed);
    free(recorder);
}
