/* Puts each ledger in the order of its owners' ids, and tries grains from fine to coarse. */
#include "recording/owners_writer.h"

#include <math.h>
#include <stdlib.h>

#include "recording/accounts.h"
#include "recording/blames.h"

/* A section of this many bytes is small enough, however little the stations' counts take. */
#define ROOM_MIN 256
/*
 * Up to this many owners take little space at any grain, so they get none coarser than the one
 * named, whatever their room. With more, that could be several times the stations' counts.
 */
#define FEW_OWNERS 32
#define COARSEST_GRAIN_FOR_FEW 2

/*
 * An interval gets the first grain whose section fits its room, a share of what the stations'
 * counts take. More room would be more exact, but would let owners double a file, which
 * tools/bench/bench_files.py checks. docs/recordings.md states the errors.
 */
static const struct grain {
    struct precision precision;
    bool may_spread;
    double room;
} grains[] = {
    {{20, 16}, false, 0.7}, {{12, 12}, false, 0.7}, {{9, 9}, false, 0.7},
    {{7, 7}, true, 0.7},    {{6, 6}, true, 0.8},    {{5, 5}, true, INFINITY},
};

struct entry {
    int64_t id;
    uint32_t account; /* In the station's own ledger. */
};

struct prepared {
    struct ledger folded; /* Used only if the station's own is too large. */
    struct entry *entries;
    struct sorted_ledger sorted;
};

struct interval {
    const struct observation *observation;
    size_t counts_size;
    struct prepared *stations;
    struct series ids; /* Of all its owners, in order. */
};

static int compare_entries(const void *left, const void *right)
{
    int64_t first = ((const struct entry *)left)->id, second = ((const struct entry *)right)->id;

    return (first > second) - (first < second);
}

static int compare_blames(const void *left, const void *right)
{
    const struct blame *first = left, *second = right;

    if (first->victim != second->victim)
        return first->victim < second->victim ? -1 : 1;
    return (first->culprit > second->culprit) - (first->culprit < second->culprit);
}

static int compare_ids(const void *left, const void *right)
{
    uint128_t first = *(const uint128_t *)left, second = *(const uint128_t *)right;

    return (first > second) - (first < second);
}

static int sort_ledger(struct prepared *prepared, const struct ledger *ledger)
{
    struct sorted_ledger *sorted = &prepared->sorted;
    uint32_t *places = calloc(ledger->account_count, sizeof(*places));

    sorted->accounts = calloc(ledger->account_count, sizeof(*sorted->accounts));
    sorted->blames = calloc(ledger->blame_count + 1, sizeof(*sorted->blames));
    if (!places || !sorted->accounts || !sorted->blames) {
        free(places);
        return -ENOMEM;
    }
    qsort(prepared->entries, ledger->account_count, sizeof(*prepared->entries), compare_entries);
    for (uint32_t i = 0; i < ledger->account_count; i++) {
        places[prepared->entries[i].account] = i;
        sorted->accounts[sorted->account_count++] = ledger->accounts[prepared->entries[i].account];
    }
    for (uint32_t i = 0; i < ledger->blame_count; i++) {
        struct blame blame = ledger->blames[i];

        if (blame.ns > 0 && isfinite(blame.ns))
            sorted->blames[sorted->blame_count++] =
                (struct blame){places[blame.victim], places[blame.culprit], blame.ns};
    }
    qsort(sorted->blames, sorted->blame_count, sizeof(*sorted->blames), compare_blames);
    free(places);
    return 0;
}

/*
 * What each station may keep, so that a reader accepts the interval. Folding adds stand-ins and a
 * blame for each victim, and a spread adds blames, so these stay well below a reader's limits.
 */
static struct allowance allowance_for_each(const struct observation *observation)
{
    const struct allowance all = {INTERVAL_ACCOUNTS_MAX / 2,
                                  INTERVAL_BLAMES_MAX / (2 * SPREAD_GROWTH_MAX)};
    struct allowance each = {LEDGER_ACCOUNTS_MAX, LEDGER_BLAMES_MAX}, sum = {0};
    size_t stations = 0;

    for (size_t i = 0; i < observation->station_count; i++) {
        sum.accounts += observation->stations[i].ledger.account_count;
        sum.blames += observation->stations[i].ledger.blame_count;
        stations += observation->stations[i].ledger.account_count > 0;
    }
    if (stations && sum.accounts > all.accounts && all.accounts / stations < each.accounts)
        each.accounts = all.accounts / stations;
    if (stations && sum.blames > all.blames && all.blames / stations < each.blames)
        each.blames = all.blames / stations;
    return each;
}

static int prepare_station(struct owners_writer *writer, struct interval *interval, size_t index,
                           struct allowance most)
{
    const struct station *station = &interval->observation->stations[index];
    struct prepared *prepared = &interval->stations[index];
    const struct ledger *ledger = &station->ledger;
    int result = 0;

    if (!ledger->account_count)
        return 0;
    if (ledger->account_count > most.accounts || ledger->blame_count > most.blames) {
        if (ledger_merge(&prepared->folded, ledger) ||
            ledger_fold(&prepared->folded, most.accounts, most.blames))
            return -ENOMEM;
        ledger = &prepared->folded;
    }
    prepared->sorted.station = hash_text(HASH_START, station_label(station).text);
    prepared->entries = calloc(ledger->account_count, sizeof(*prepared->entries));
    if (!prepared->entries)
        return -ENOMEM;
    for (uint32_t i = 0; !result && i < ledger->account_count; i++) {
        prepared->entries[i].account = i;
        result = owner_names_id(&writer->names, ledger->accounts[i].owner,
                                interval->observation->start_ns, &prepared->entries[i].id);
        if (!result)
            result = series_add(&interval->ids, prepared->entries[i].id);
    }
    return result ? result : sort_ledger(prepared, ledger);
}

static int prepare(struct owners_writer *writer, struct interval *interval)
{
    struct allowance most = allowance_for_each(interval->observation);
    struct series *ids = &interval->ids;
    size_t distinct = 0;
    int result = series_resize(ids, 0);

    for (size_t i = 0; !result && i < interval->observation->station_count; i++)
        result = prepare_station(writer, interval, i, most);
    if (result)
        return result;
    qsort(ids->at, ids->count, sizeof(*ids->at), compare_ids);
    for (size_t i = 0; i < ids->count; i++)
        if (!distinct || ids->at[i] != ids->at[distinct - 1])
            ids->at[distinct++] = ids->at[i];
    ids->count = distinct;
    return 0;
}

static int put_head(struct bit_writer *section, struct precision precision,
                    const struct series *ids)
{
    struct series skipped = {0};
    bit_column column = 0;

    if (series_resize(&skipped, ids->count))
        return -ENOMEM;
    for (size_t i = 0; i < ids->count; i++)
        skipped.at[i] = ids->at[i] - (i ? ids->at[i - 1] : 0) - 1;
    bits_put(section, &column, precision.time_bits);
    bits_put(section, &column, precision.share_bits);
    bits_put(section, &column, ids->count);
    series_put(section, &(struct series_columns){0}, &skipped, NULL);
    free(skipped.at);
    return 0;
}

static int fill_sheet(struct owners_writer *writer, const struct prepared *prepared,
                      const struct series *ids)
{
    struct sheet *sheet = &writer->sheet;
    size_t next = 0;

    if (sheet_reset(sheet, prepared->sorted.account_count))
        return -ENOMEM;
    for (size_t i = 0; i < sheet->account_count; i++) {
        uint128_t id = prepared->entries[i].id;
        const uint128_t *found = bsearch(&id, ids->at, ids->count, sizeof(id), compare_ids);
        size_t place = found - ids->at;

        sheet->series[SHEET_OWNERS].at[i] = place - next;
        next = place + 1;
    }
    accounts_to_sheet(sheet, prepared->sorted.accounts);
    return blames_to_sheet(sheet, &prepared->sorted, grains[writer->grain].may_spread,
                           &writer->debts);
}

static double room_for(const struct owners_writer *writer, const struct interval *interval)
{
    if (interval->ids.count <= FEW_OWNERS && writer->grain >= COARSEST_GRAIN_FOR_FEW)
        return INFINITY;
    return fmax(grains[writer->grain].room * (double)interval->counts_size, ROOM_MIN);
}

/* Returns 0, -ENOMEM, or -E2BIG as soon as it has passed its grain's room. */
static int put_section(struct owners_writer *writer, const struct interval *interval)
{
    double room = room_for(writer, interval);
    struct sheet_columns columns = {0};
    size_t accounts = 0, blames = 0;

    bits_clear(&writer->section);
    debts_reject(&writer->debts);
    writer->sheet.precision = grains[writer->grain].precision;
    if (put_head(&writer->section, writer->sheet.precision, &interval->ids))
        return -ENOMEM;
    for (size_t i = 0; i < interval->observation->station_count; i++) {
        if (fill_sheet(writer, &interval->stations[i], &interval->ids))
            return -ENOMEM;
        sheet_put(&writer->section, &columns, &writer->sheet,
                  station_sums(&interval->observation->stations[i]).job_ns);
        accounts += writer->sheet.account_count;
        blames += sheet_blame_count(&writer->sheet);
        if ((double)bits_size(&writer->section) > room)
            return -E2BIG;
    }
    bits_pad(&writer->section, accounts);
    bits_pad(&writer->section, (blames + BLAMES_PER_BYTE - 1) / BLAMES_PER_BYTE);
    return writer->section.lacks_memory ? -ENOMEM : debts_accept(&writer->debts);
}

/* Intervals resemble each other, so the search starts just finer than where the last one ended. */
static int put_finest(struct owners_writer *writer, const struct interval *interval)
{
    int result;

    writer->grain -= writer->grain > 0;
    if (interval->ids.count <= FEW_OWNERS && writer->grain > COARSEST_GRAIN_FOR_FEW)
        writer->grain = COARSEST_GRAIN_FOR_FEW;
    while ((result = put_section(writer, interval)) == -E2BIG)
        writer->grain++;
    return result;
}

int owners_encode(struct owners_writer *writer, const struct observation *observation,
                  size_t counts_size)
{
    struct interval interval = {
        .observation = observation,
        .counts_size = counts_size,
        .stations = calloc(observation->station_count + 1, sizeof(*interval.stations)),
    };
    int result;

    if (!interval.stations)
        return -ENOMEM;
    result = prepare(writer, &interval);
    if (!result)
        result = put_finest(writer, &interval);
    for (size_t i = 0; i < observation->station_count; i++) {
        ledger_free(&interval.stations[i].folded);
        free(interval.stations[i].entries);
        free(interval.stations[i].sorted.accounts);
        free(interval.stations[i].sorted.blames);
    }
    free(interval.stations);
    free(interval.ids.at);
    return result;
}

void owners_writer_close(struct owners_writer *writer)
{
    owner_names_close(&writer->names);
    debts_free(&writer->debts);
    sheet_free(&writer->sheet);
    free(writer->section.bytes);
    writer->section = (struct bit_writer){0};
}
