/*
 * Sizes a probe's maps, lays out its rows, and reaches its counters through mapped memory, so that
 * a drain needs no system call for each row. The probe can admit stations at the same time as the
 * loader: both take rows from one queue, and the directory decides who was first.
 */
#include "probe/table.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "probe/mapping.h"
#include "probe/probe.h"

/* A row's index must fit 16 bits, below ROW_NONE and ROW_IGNORED. */
#define ROWS_MAX 60000
/*
 * Room in the directory for stations that nobody asked for. One that does not fit cannot be marked
 * as ignored in advance. Entries are allocated on use, so spare room costs only hash buckets.
 */
#define IGNORED_MAX 8192
/*
 * Past either limit, CPUs share banks. Lower limits make more CPUs contend for a bank's cache
 * lines. Higher ones cost kernel memory, and the drain reads every shard of a busy row.
 */
#define SHARDS_MAX 32
#define SHARDED_BYTES_MAX (64 << 20)

/* What only the loader knows of a row. */
struct row_record {
    struct cut cut;
    bool was_cut;
    enum row_state state;
    struct mapping mapping; /* Made at the first event: mapped pages count as resident. */
    struct bank *banks;
};

struct station_table {
    struct bpf_object *object;
    int directory_fd, free_rows_fd, banks_fd;
    struct mapping row_mapping, state_mapping;
    struct station_row *rows;
    struct probe_state *state;
    uint64_t homeless_taken;
    bool per_cpu;
    uint32_t row_count;
    struct row_record records[];
};

static uint32_t shards_for(uint32_t sharded_rows)
{
    int cpus = libbpf_num_possible_cpus();
    uint32_t shards = 1;

    while ((int)shards < cpus && shards < SHARDS_MAX &&
           2ULL * shards * sharded_rows * 2 * sizeof(struct bank) <= SHARDED_BYTES_MAX)
        shards *= 2;
    return shards;
}

static int size_table(struct bpf_object *object, struct table_size size, uint32_t shards)
{
    const struct map_size maps[] = {
        {"rows", size.rows},
        {"free_rows", size.rows},
        {"directory", size.rows + IGNORED_MAX},
        {"banks", 2 * (size.rows + size.sharded_rows * (shards - 1))},
    };

    return size_maps(object, maps, ARRAY_LENGTH(maps));
}

static int lay_out_rows(struct station_table *table, uint32_t sharded_rows, uint32_t shards,
                        struct error *error)
{
    const struct bpf_object *object = table->object;
    uint32_t first_bank = 0;

    table->directory_fd = bpf_object__find_map_fd_by_name(object, "directory");
    table->free_rows_fd = bpf_object__find_map_fd_by_name(object, "free_rows");
    table->banks_fd = bpf_object__find_map_fd_by_name(object, "banks");
    table->rows = map_named(&table->row_mapping, object, "rows");
    table->state = map_named(&table->state_mapping, object, "probe_state");
    if (!table->rows || !table->state)
        return probe_failure(error, -errno, "map the probe's counters");
    for (uint32_t index = 0; index < table->row_count; index++) {
        struct station_row *row = &table->rows[index];

        *row = (struct station_row){.first_bank = first_bank,
                                    .shard_mask = index < sharded_rows ? shards - 1 : 0,
                                    .index = index};
        first_bank += 2 * row_shard_count(row);
        if (bpf_map_update_elem(table->free_rows_fd, NULL, &index, 0))
            return probe_failure(error, -errno, "fill the table of stations");
    }
    return 0;
}

int table_load(struct station_table **loaded, struct bpf_object_skeleton *skeleton,
               struct table_size size, struct error *error)
{
    struct bpf_object *object = *skeleton->obj;
    struct station_table *table;
    uint32_t shards;
    int result;

    if (size.rows == 0 || size.rows > ROWS_MAX)
        return fail(error, -E2BIG, "a probe has room for at most %d stations", ROWS_MAX);
    if (size.sharded_rows > size.rows)
        size.sharded_rows = size.rows;
    shards = shards_for(size.sharded_rows);
    result = size_table(object, size, shards);
    if (!result)
        result = bpf_object__load_skeleton(skeleton);
    if (result)
        return probe_failure(error, result, "load the probe");
    table = calloc(1, sizeof(*table) + size.rows * sizeof(*table->records));
    if (!table)
        return fail_no_memory(error);
    table->object = object;
    table->per_cpu = size.per_cpu;
    table->row_count = size.rows;
    result = lay_out_rows(table, size.sharded_rows, shards, error);
    if (result)
        table_free(table);
    else
        *loaded = table;
    return result;
}

void table_free(struct station_table *table)
{
    if (!table)
        return;
    for (uint32_t row = 0; row < table->row_count; row++)
        unmap(&table->records[row].mapping);
    unmap(&table->row_mapping);
    unmap(&table->state_mapping);
    free(table);
}

/* The row, ROW_IGNORED, or -ENOENT. */
static int look_up(const struct station_table *table, const struct station_key *key)
{
    uint32_t row;

    return bpf_map_lookup_elem(table->directory_fd, key, &row) ? -ENOENT : (int)row;
}

int table_add(struct station_table *table, const struct station_key *key, struct error *error)
{
    int found = look_up(table, key);
    uint32_t row;

    if (found >= 0 && found != ROW_IGNORED)
        return found;
    if (bpf_map_lookup_and_delete_elem(table->free_rows_fd, NULL, &row))
        return fail(error, -ENOSPC, "there is room for only %u stations: raise --max-stations",
                    table->row_count);
    table->rows[row].key = *key;
    if (bpf_map_update_elem(table->directory_fd, key, &row, found < 0 ? BPF_NOEXIST : BPF_ANY)) {
        int code = -errno;

        /* Its first event may have admitted it just now. */
        found = bpf_map_update_elem(table->free_rows_fd, NULL, &row, 0) ? -1 : look_up(table, key);
        return found >= 0 ? found : probe_failure(error, code, "add a station");
    }
    __atomic_store_n(&table->rows[row].in_use, 1, __ATOMIC_RELEASE);
    return (int)row;
}

int table_ignore(struct station_table *table, const struct station_key *key, struct error *error)
{
    uint32_t ignored = ROW_IGNORED;

    /* One that has a row loses it at the next drain. So does one that finds the directory full. */
    if (bpf_map_update_elem(table->directory_fd, key, &ignored, BPF_NOEXIST) && errno != EEXIST &&
        errno != E2BIG)
        return probe_failure(error, -errno, "leave out a station");
    return 0;
}

int table_unignore(struct station_table *table, const struct station_key *key, struct error *error)
{
    if (look_up(table, key) == ROW_IGNORED && bpf_map_delete_elem(table->directory_fd, key))
        return probe_failure(error, -errno, "take back a station");
    return 0;
}

void table_admit_unknown(struct station_table *table, bool admit)
{
    __atomic_store_n(&table->state->admit_unknown, admit, __ATOMIC_RELEASE);
}

uint32_t table_row_count(const struct station_table *table)
{
    return table->row_count;
}

const struct station_key *table_key(const struct station_table *table, uint32_t row)
{
    return __atomic_load_n(&table->rows[row].in_use, __ATOMIC_ACQUIRE) ? &table->rows[row].key
                                                                       : NULL;
}

uint32_t table_level(const struct station_table *table, uint32_t row)
{
    return WORD_LEVEL(__atomic_load_n(&table->rows[row].word, __ATOMIC_RELAXED));
}

uint64_t table_cut_ns(const struct station_table *table, uint32_t row)
{
    return table->rows[row].interval_start_ns;
}

static int map_banks(struct station_table *table, uint32_t index)
{
    struct row_record *record = &table->records[index];
    const struct station_row *row = &table->rows[index];

    if (!record->banks)
        record->banks =
            map_part(&record->mapping, table->banks_fd, row->first_bank * sizeof(struct bank),
                     2 * row_shard_count(row) * sizeof(struct bank));
    return record->banks ? 0 : -errno;
}

void table_cut(struct station_table *table)
{
    for (uint32_t row = 0; row < table->row_count; row++) {
        struct row_record *record = &table->records[row];

        record->was_cut = table_key(table, row) != NULL;
        if (record->was_cut && !table->per_cpu)
            row_cut(&table->rows[row], &record->cut);
        else if (record->was_cut && map_banks(table, row) == 0)
            row_cut_per_cpu(&table->rows[row], record->banks, &record->cut);
    }
}

bool table_was_cut(const struct station_table *table, uint32_t row)
{
    return table->records[row].was_cut;
}

uint32_t table_cut_epoch(const struct station_table *table, uint32_t row)
{
    return table->records[row].cut.closing & WORD_EPOCH;
}

int table_collect(struct station_table *table, uint32_t index, struct window window,
                  struct station *station, struct error *error)
{
    struct row_record *record = &table->records[index];
    int result;

    /* Without the banks, a row that counts per CPU was not cut. */
    if (table->per_cpu ? !record->banks : cut_has_events(&record->cut) && map_banks(table, index))
        return probe_failure(error, -ENOMEM, "map a station's counters");
    result = row_collect(&table->rows[index], record->banks, &record->cut, window, station);
    if (result == -ETIMEDOUT)
        return fail(error, result, "a probe began an event and never finished it");
    return result ? fail_no_memory(error) : 0;
}

uint64_t table_take_homeless(struct station_table *table)
{
    uint64_t before = table->homeless_taken;

    table->homeless_taken = __atomic_load_n(&table->state->homeless_events, __ATOMIC_RELAXED);
    return table->homeless_taken - before;
}

int table_retire(struct station_table *table, uint32_t row, bool ignore, struct error *error)
{
    const struct station_key *key = &table->rows[row].key;
    uint32_t ignored = ROW_IGNORED;

    table->records[row].state = ignore ? ROW_UNWANTED : ROW_RETIRED;
    if (look_up(table, key) != (int)row)
        return 0;
    if (ignore ? bpf_map_update_elem(table->directory_fd, key, &ignored, BPF_EXIST)
               : bpf_map_delete_elem(table->directory_fd, key))
        return probe_failure(error, -errno, "remove a station");
    return 0;
}

enum row_state table_row_state(const struct station_table *table, uint32_t row)
{
    return table->records[row].state;
}

/* The word and the last cut are not reset: the next station's first interval starts from them. */
int table_recycle(struct station_table *table, uint32_t row, struct error *error)
{
    struct row_record *record = &table->records[row];

    unmap(&record->mapping);
    record->banks = NULL;
    record->state = ROW_ACTIVE;
    __atomic_store_n(&table->rows[row].in_use, 0, __ATOMIC_RELEASE);
    if (bpf_map_update_elem(table->free_rows_fd, NULL, &row, 0))
        return probe_failure(error, -errno, "free a station's row");
    return 0;
}

const struct bpf_object *table_object(const struct station_table *table)
{
    return table->object;
}
