/*
 * Reads a row's cells once its banks are drained, when nobody writes to that epoch's halves any
 * more. A cell's job time follows from its timestamps as an edge's does (user/probe/levels.c).
 */
#include "probe/owners.h"

#include <stdlib.h>

#include "probe/ids.h"
#include "probe/pairs.h"
#include "probe/probe.h"

/* Each costs a cell for every station. tools/bench/bench_owners.py limits the memory. */
#define DEFAULT_OWNERS 512
#define PAIR_BITS_MIN 14
#define PAIR_BITS_MAX 20
/*
 * Turns are read a moment after the cut, so an owner can seem to have run for longer than it was
 * present. Up to this much waits for the next interval. More can come only from a lost event, and
 * would hide later waiting.
 */
#define CARRIED_TICKS_MAX (50000000 >> TURN_TICK_SHIFT)

/* What only the loader knows of a cell. */
struct cell_record {
    int64_t present;
    uint64_t paid_ticks; /* How much of its turns has been put in ledgers. */
};

struct row_cells {
    struct mapping mapping; /* Made at the row's first job. */
    struct cell *cells;
    struct cell_record *records;
};

/* One owner's interval at the row that is being drained. */
struct share {
    uint32_t id;
    int64_t job_ns, held_ticks;
    uint64_t completions, bytes, waited_ticks;
};

struct owner_tables {
    struct owner_plan plan;
    uint32_t ids;
    int cells_fd;
    struct id_pool *pool;
    struct pair_table pairs;
    struct mapping turn_mapping;
    struct turns *turns;
    struct share *shares;
    uint32_t share_count;
    bool has_told_of_ids, has_told_of_pairs;
    struct row_cells rows[];
};

int owners_size(struct bpf_object *object, struct owner_sizes *sizes, struct owner_plan plan,
                const struct live_options *options, struct error *error)
{
    uint32_t ids = ID_FIRST_NAMED + (options->max_owners ? options->max_owners : DEFAULT_OWNERS);
    uint32_t bits = PAIR_BITS_MIN;

    if (!grouping_has_owners(options->by))
        return 0;
    while (bits < PAIR_BITS_MAX && 1ULL << bits < (uint64_t)plan.rows * plan.pairs_per_row)
        bits++;
    *sizes = (struct owner_sizes){ids, bits};

    const struct map_size maps[] = {
        {"owner_entries", ids},     {"free_ids", ids},    {"owner_directory", ids},
        {"cells", plan.rows * ids}, {"turns", plan.rows}, {"pairs", 2U << bits},
    };
    int result = size_maps(object, maps, ARRAY_LENGTH(maps));

    return result ? probe_failure(error, result, "size the table of owners") : 0;
}

int owners_open(struct owner_tables **opened, const struct bpf_object *object,
                struct owner_sizes sizes, struct owner_plan plan, struct error *error)
{
    struct owner_tables *tables;
    int result;

    if (!sizes.ids)
        return 0;
    tables = calloc(1, sizeof(*tables) + plan.rows * sizeof(*tables->rows));
    if (!tables)
        return fail_no_memory(error);
    tables->plan = plan;
    tables->ids = sizes.ids;
    tables->cells_fd = bpf_object__find_map_fd_by_name(object, "cells");
    tables->shares = calloc(sizes.ids, sizeof(*tables->shares));
    result =
        tables->shares ? ids_open(&tables->pool, object, sizes.ids, error) : fail_no_memory(error);
    if (!result)
        result = pairs_open(&tables->pairs, object, sizes.pair_bits, error);
    if (!result && !(tables->turns = map_named(&tables->turn_mapping, object, "turns")))
        result = probe_failure(error, -errno, "map the stations' turns");
    if (result)
        owners_close(tables);
    else
        *opened = tables;
    return result;
}

void owners_close(struct owner_tables *tables)
{
    if (!tables)
        return;
    for (uint32_t row = 0; row < tables->plan.rows; row++) {
        unmap(&tables->rows[row].mapping);
        free(tables->rows[row].records);
    }
    ids_close(tables->pool);
    pairs_close(&tables->pairs);
    unmap(&tables->turn_mapping);
    free(tables->shares);
    free(tables);
}

void owners_prepare(struct owner_tables *tables)
{
    pairs_cut(&tables->pairs);
}

static int map_cells(struct owner_tables *tables, uint32_t row)
{
    struct row_cells *cells = &tables->rows[row];
    size_t size = tables->ids * sizeof(struct cell);

    if (!cells->cells)
        cells->cells = map_part(&cells->mapping, tables->cells_fd, row * size, size);
    if (!cells->records)
        cells->records = calloc(tables->ids, sizeof(*cells->records));
    return cells->cells && cells->records ? 0 : -ENOMEM;
}

/*
 * The cell's finished turns, and the one that is going, up to the cut. If that began after the cut
 * it counts as negative, which keeps the sum over the owners right.
 */
static uint64_t read_held_ticks(const struct owner_tables *tables, uint32_t row, uint32_t id,
                                uint64_t cut_ns)
{
    const __u64 *holder = &tables->turns[row].holder;
    const __u64 *finished = &tables->rows[row].cells[id].held_ticks;
    uint64_t before = __atomic_load_n(holder, __ATOMIC_ACQUIRE);
    uint64_t ticks = __atomic_load_n(finished, __ATOMIC_ACQUIRE);

    if (tables->plan.turns == TURNS_INFERRED || TURN_OWNER(before) != id)
        return ticks;
    if (__atomic_load_n(holder, __ATOMIC_ACQUIRE) != before)
        return __atomic_load_n(finished, __ATOMIC_ACQUIRE);
    return ticks + TURN_AGE(before, cut_ns >> TURN_TICK_SHIFT);
}

static void take_cell(struct owner_tables *tables, uint32_t row, uint32_t id, uint32_t epoch,
                      struct window window)
{
    struct cell *cell = &tables->rows[row].cells[id];
    struct cell_record *record = &tables->rows[row].records[id];
    struct cell_half half = cell->halves[epoch];
    int64_t before = record->present, change = (int32_t)half.counts;

    if (!before && !half.counts && !half.job_ns && !half.bytes)
        return;
    cell->halves[epoch] = (struct cell_half){0};
    record->present += change;
    tables->shares[tables->share_count++] = (struct share){
        .id = id,
        .job_ns =
            (int64_t)(half.job_ns + record->present * window.end_ns - before * window.start_ns),
        .held_ticks =
            (int64_t)(read_held_ticks(tables, row, id, window.end_ns) - record->paid_ticks),
        .completions = (half.counts - change) / CELL_COMPLETION,
        .bytes = half.bytes,
        .waited_ticks = __atomic_exchange_n(&cell->waited_ticks, 0, __ATOMIC_RELAXED),
    };
    ids_note_work(tables->pool, id);
}

/*
 * The cells' job times sum to the station's exactly, unless that was corrected for lost events, or
 * an event that read the clock on one side of the cut fell on the other and made one negative.
 */
static void fit_job_times(struct owner_tables *tables, uint64_t station_ns)
{
    struct share *shares = tables->shares;
    uint64_t left = 0;

    for (uint32_t i = 0; i < tables->share_count; i++) {
        shares[i].job_ns = shares[i].job_ns > 0 ? shares[i].job_ns : 0;
        left += shares[i].job_ns;
    }
    for (uint32_t i = 0; left && left != station_ns; i++) {
        uint64_t fitted = (uint128_t)shares[i].job_ns * station_ns / left;

        left -= shares[i].job_ns;
        station_ns -= fitted;
        shares[i].job_ns = (int64_t)fitted;
    }
}

static uint64_t least(uint64_t left, uint64_t right)
{
    return left < right ? left : right;
}

/*
 * Returns the nanoseconds to put in the ledger now. Where turns are seen, they fit the owner's job
 * time and what is left of the station's busy time.
 */
static uint64_t pay_turns(const struct owner_tables *tables, const struct share *share,
                          struct cell_record *record, uint64_t *busy_ns)
{
    uint64_t due = share->held_ticks > 0 ? share->held_ticks : 0, ns = due << TURN_TICK_SHIFT;

    if (tables->plan.turns == TURNS_SEEN) {
        ns = least(ns, least(share->job_ns, *busy_ns));
        *busy_ns -= ns;
        due -= least(due - (ns >> TURN_TICK_SHIFT), CARRIED_TICKS_MAX);
    } else if (!ns) {
        return 0;
    }
    record->paid_ticks += due;
    return ns;
}

static int account_of(struct owner_tables *tables, struct ledger *ledger, uint32_t id)
{
    struct owner *owner = ids_owner(tables->pool, id);

    return owner ? ledger_account(ledger, owner) : -ENOMEM;
}

static int add_accounts(struct owner_tables *tables, uint32_t row, struct station *station)
{
    struct station_sums sums = station_sums(station);

    fit_job_times(tables, sums.job_ns);
    for (uint32_t i = 0; i < tables->share_count; i++) {
        const struct share *share = &tables->shares[i];
        int position = account_of(tables, &station->ledger, share->id);

        if (position < 0)
            return position;
        account_add(&station->ledger.accounts[position],
                    &(struct account){
                        .completions = share->completions,
                        .job_ns = share->job_ns,
                        .held_ns = pay_turns(tables, share, &tables->rows[row].records[share->id],
                                             &sums.busy_ns),
                        .bytes = share->bytes,
                    });
    }
    return 0;
}

static int add_blame(struct owner_tables *tables, struct ledger *ledger, uint32_t victim_id,
                     uint32_t culprit_id, uint64_t ticks)
{
    int victim = account_of(tables, ledger, victim_id);
    int culprit = account_of(tables, ledger, culprit_id);

    if (victim < 0 || culprit < 0)
        return -ENOMEM;
    return ledger_blame(ledger, victim, culprit, (double)(ticks << TURN_TICK_SHIFT));
}

/* Both the pairs and the shares are in the order of their victims' ids. */
static int add_blames(struct owner_tables *tables, uint32_t row, struct ledger *ledger)
{
    uint32_t count;
    const struct pair *pair = pairs_of_row(&tables->pairs, row, &count), *end = pair + count;

    for (uint32_t i = 0; i < tables->share_count; i++) {
        const struct share *share = &tables->shares[i];
        uint64_t placed = 0;

        for (; pair < end && PAIR_VICTIM(pair->key) <= share->id; pair++) {
            placed += PAIR_VICTIM(pair->key) == share->id ? pair->ticks : 0;
            if (add_blame(tables, ledger, PAIR_VICTIM(pair->key), PAIR_CULPRIT(pair->key),
                          pair->ticks))
                return -ENOMEM;
        }
        if (tables->pairs.missed_any && placed < share->waited_ticks &&
            add_blame(tables, ledger, share->id, ID_OTHER, share->waited_ticks - placed))
            return -ENOMEM;
    }
    return 0;
}

int owners_collect(struct owner_tables *tables, uint32_t row, uint32_t epoch, struct window window,
                   struct station *station, struct error *error)
{
    bool is_idle = station_is_idle(station);

    station->flags |= STATION_OWNED;
    if (tables->plan.turns == TURNS_INFERRED)
        station->flags |= STATION_TURNS_INFERRED;
    if (is_idle && !tables->rows[row].cells)
        return 0;
    if (map_cells(tables, row))
        return probe_failure(error, -ENOMEM, "map a station's owners");
    tables->share_count = 0;
    for (uint32_t id = ID_OTHER; id < tables->ids; id++)
        if (ids_has(tables->pool, id))
            take_cell(tables, row, id, epoch, window);
    __atomic_store_n(&tables->turns[row].steps, 0, __ATOMIC_RELAXED);
    if (add_accounts(tables, row, station) || add_blames(tables, row, &station->ledger))
        return fail_no_memory(error);
    return 0;
}

/* If the probe has put a new turn there meanwhile, that stays. */
static void wipe_turn(const struct id_pool *pool, __u64 *turn)
{
    __u64 found = __atomic_load_n(turn, __ATOMIC_RELAXED);

    if (ids_is_to_be_wiped(pool, TURN_OWNER(found)))
        __atomic_compare_exchange_n(turn, &found, TURN(found >> 16, ID_OTHER), false,
                                    __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

/* An id's next owner inherits neither its turns nor what is unpaid of them. */
static void wipe_row(struct owner_tables *tables, uint32_t row)
{
    struct row_cells *cells = &tables->rows[row];
    struct turns *turns = &tables->turns[row];

    wipe_turn(tables->pool, &turns->holder);
    for (size_t i = 0; i < TURNS_KEPT; i++)
        wipe_turn(tables->pool, &turns->past[i]);
    for (uint32_t id = ID_FIRST_NAMED; id < tables->ids; id++)
        if (ids_is_to_be_wiped(tables->pool, id))
            cells->records[id].paid_ticks = cells->cells[id].held_ticks;
}

int owners_finish(struct owner_tables *tables, struct window window, struct error *error)
{
    int result = ids_age(tables->pool, window.end_ns - window.start_ns, error);

    for (uint32_t row = 0; result > 0 && row < tables->plan.rows; row++)
        if (tables->rows[row].records)
            wipe_row(tables, row);
    return result < 0 ? result : 0;
}

void owners_remark(struct owner_tables *tables, const char *stations, struct notes *notes)
{
    if (!tables->has_told_of_ids && tables->pairs.state->ids_ran_out) {
        notes_add(notes,
                  "the %s had over %u owners at once, and the rest count as '" OWNER_OTHER
                  "': --max-owners allows more",
                  stations, tables->ids - ID_FIRST_NAMED);
        tables->has_told_of_ids = true;
    }
    if (!tables->has_told_of_pairs && tables->pairs.missed_any) {
        notes_add(notes,
                  "too many owners delayed each other at the %s to list every pair, so some "
                  "blame goes to '" OWNER_OTHER "'",
                  stations);
        tables->has_told_of_pairs = true;
    }
}
