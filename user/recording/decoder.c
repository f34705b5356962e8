/*
 * An interval is a list of stations' counts, each under the id of a row of the table of stations,
 * and then any sections. Counts have one shape for every kind and sections give their size, so what
 * this program does not know can always be read past. Both formats are read alike, but for where
 * the facts and the layout come from.
 */
#include "recording/decoder.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "recording/facts.h"
#include "recording/format1.h"
#include "recording/layout.h"
#include "recording/owners_reader.h"
#include "recording/schema.h"
#include "recording/work_section.h"

/* A row of the table of stations. */
struct listing {
    int64_t id;
    const struct kind *kind;      /* NULL if this program does not know it. */
    char name[STATION_NAME_SIZE]; /* The station's, or that of the unknown kind. */
    struct station_facts facts;
    bool is_selected;
};

struct section {
    const uint8_t *bytes;
    size_t size;
};

struct decoder {
    struct skipped *skipped;
    struct listing *listings; /* By id. */
    size_t listing_count, listing_room;

    sqlite3_stmt *select_layout; /* NULL for format 1, which has only one. */
    struct layout layout;
    int64_t run, layout_id; /* Whose layout that is, and which, if `has_layout`. */
    bool has_layout;

    struct station unwanted;
    struct stored_totals stored;

    bool wants_owners;
    bool has_owners; /* They are wanted, and the layout has a section for them. */
    struct owners_reader owners;
    struct owners_tally tally;
    /* The stations of the interval that is being read, in the order of its counts. */
    const struct listing **order;
    struct ledger_target *targets;
    size_t station_count, station_room;
};

/* False for a damaged row. */
static bool read_listing(struct decoder *decoder, sqlite3_stmt *select,
                         const struct selection *selection, struct listing *listing)
{
    const char *kind_name = database_text(select, 1), *facts = database_text(select, 3);
    struct station station = {0};

    *listing = (struct listing){sqlite3_column_int64(select, 0), .kind = kind_named(kind_name)};
    if (!listing->kind) {
        copy_text(listing->name, sizeof(listing->name), kind_name);
        return true;
    }
    station_name(&station, listing->kind, database_text(select, 2));
    if (!facts_decode(&station.facts, facts, decoder->skipped))
        return false;
    memcpy(listing->name, station.name, sizeof(listing->name));
    listing->facts = station.facts;
    listing->is_selected = selection_includes(selection, &station);
    return true;
}

static int make_room(struct decoder *decoder)
{
    size_t room = 2 * decoder->listing_room + 16;
    struct listing *listings;

    if (decoder->listing_count < decoder->listing_room)
        return 0;
    listings = reallocarray(decoder->listings, room, sizeof(*listings));
    if (!listings)
        return -ENOMEM;
    decoder->listings = listings;
    decoder->listing_room = room;
    return 0;
}

/* If this table is damaged, the intervals that need its lost rows are counted as damaged. */
static int load_listings(struct decoder *decoder, const struct rows *rows,
                         const struct selection *selection, struct error *error)
{
    const char *sql = rows->version == 1 ? "SELECT id, kind, name, " FORMAT1_FACTS
                                           " FROM stations ORDER BY id"
                                         : "SELECT id, kind, name, facts FROM stations ORDER BY id";
    sqlite3_stmt *select;
    int result = 0;

    if (sqlite3_prepare_v2(rows->db, sql, -1, &select, NULL))
        return database_failure(rows->db, "read", rows->name, error);
    while (sqlite3_step(select) == SQLITE_ROW && !(result = make_room(decoder)))
        decoder->listing_count +=
            read_listing(decoder, select, selection, &decoder->listings[decoder->listing_count]);
    sqlite3_finalize(select);
    return result ? fail_no_memory(error) : 0;
}

static int name_unknown_tables(const struct rows *rows, struct skipped *skipped,
                               struct error *error)
{
    sqlite3_stmt *select;

    if (sqlite3_prepare_v2(rows->db,
                           "SELECT name FROM sqlite_schema WHERE type = 'table'"
                           " AND name NOT IN (" KNOWN_TABLES ") AND name NOT GLOB 'sqlite_*'",
                           -1, &select, NULL))
        return database_failure(rows->db, "read", rows->name, error);
    while (sqlite3_step(select) == SQLITE_ROW)
        skipped_add(skipped, "table", database_text(select, 0), NULL);
    sqlite3_finalize(select);
    return 0;
}

static int prepare_layouts(struct decoder *decoder, const struct rows *rows, struct error *error)
{
    if (rows->version == 1)
        return layout_decode(&decoder->layout, format1_layout) ? 0 : fail_no_memory(error);
    if (sqlite3_prepare_v2(rows->db,
                           "SELECT layouts.id, layouts.layout FROM runs, layouts"
                           " WHERE runs.id = ? AND layouts.id = runs.layout",
                           -1, &decoder->select_layout, NULL))
        return database_failure(rows->db, "read", rows->name, error);
    return name_unknown_tables(rows, decoder->skipped, error);
}

int decoder_open(struct decoder **opened, const struct rows *rows,
                 const struct source_options *options, struct skipped *skipped, struct error *error)
{
    struct decoder *decoder = calloc(1, sizeof(*decoder));
    int result;

    if (!decoder)
        return fail_no_memory(error);
    decoder->skipped = skipped;
    decoder->wants_owners = options->by != BY_NONE;
    owner_names_open_to_read(&decoder->owners.names, rows->db);
    result = load_listings(decoder, rows, options->selection, error);
    if (!result)
        result = prepare_layouts(decoder, rows, error);
    if (result)
        decoder_close(decoder);
    else
        *opened = decoder;
    return result;
}

/* False if the run or its layout is lost. Runs mostly share one, which is then parsed only once. */
static bool use_layout_of(struct decoder *decoder, int64_t run)
{
    sqlite3_stmt *select = decoder->select_layout;

    if (!select || (decoder->has_layout && run == decoder->run))
        return true;
    if (sqlite3_bind_int64(select, 1, run) || sqlite3_step(select) != SQLITE_ROW) {
        decoder->has_layout = false;
    } else if (!decoder->has_layout || sqlite3_column_int64(select, 0) != decoder->layout_id) {
        decoder->layout_id = sqlite3_column_int64(select, 0);
        decoder->has_layout = layout_decode(&decoder->layout, database_text(select, 1));
        decoder->has_owners =
            decoder->wants_owners && layout_has_section(&decoder->layout, OWNERS_SECTION_NAME);
    }
    sqlite3_reset(select);
    decoder->run = run;
    return decoder->has_layout;
}

void decoder_options(struct decoder *decoder, int64_t run, struct provenance *provenance)
{
    if (use_layout_of(decoder, run))
        layout_options(&decoder->layout, provenance);
}

static int compare_ids(const void *id, const void *listing)
{
    int64_t wanted = *(const int64_t *)id, found = ((const struct listing *)listing)->id;

    return (wanted > found) - (wanted < found);
}

static int read_station(struct decoder *decoder, struct bit_reader *bits, int64_t id,
                        struct observation *observation)
{
    const struct listing *listing =
        decoder->listing_count
            ? bsearch(&id, decoder->listings, decoder->listing_count, sizeof(*listing), compare_ids)
            : NULL;
    struct station *station = &decoder->unwanted;
    int result;

    if (!listing)
        return -EBADMSG;
    if (!listing->kind)
        skipped_add(decoder->skipped, "kind", listing->name, NULL);
    if (listing->is_selected)
        station = observation_station(observation, listing->kind, listing->name);
    if (!station)
        return -ENOMEM;
    station_clear(station);
    station->facts = listing->facts;
    result = counts_decode(bits, station, &decoder->stored);
    if (!result && listing->is_selected)
        layout_apply(&decoder->layout, &decoder->stored, station, decoder->skipped);
    decoder->order[decoder->station_count] = listing;
    decoder->targets[decoder->station_count++].job_ns =
        decoder->has_owners ? station_sums(station).job_ns : 0;
    return result;
}

static int read_owners(struct decoder *decoder, struct section section,
                       struct observation *observation)
{
    for (size_t i = 0; i < decoder->station_count; i++) {
        const struct listing *listing = decoder->order[i];
        struct station *station = listing->is_selected
                                      ? observation_find(observation, listing->kind, listing->name)
                                      : NULL;

        decoder->targets[i].ledger = station ? &station->ledger : NULL;
    }
    return owners_decode(&decoder->owners, section.bytes, section.size, decoder->targets,
                         decoder->station_count);
}

static void disown(struct observation *observation)
{
    for (size_t i = 0; i < observation->station_count; i++) {
        observation->stations[i].flags &= ~STATION_OWNED;
        ledger_clear(&observation->stations[i].ledger);
    }
}

/* One lost page of names can touch every interval, so the stations are kept without their owners.
 */
static int add_owners(struct decoder *decoder, struct section section,
                      struct observation *observation)
{
    int result = decoder->has_owners ? read_owners(decoder, section, observation) : 0;

    if (result == -ENOMEM)
        return result;
    if (result || !decoder->has_owners)
        disown(observation);
    else
        owners_tally_precision(&decoder->tally, decoder->owners.sheet.precision);
    decoder->tally.intervals++;
    decoder->tally.unrecorded += !decoder->has_owners;
    decoder->tally.damaged += result != 0;
    return 0;
}

/* Each is its number and its size, and then that many bytes. */
static int read_sections(struct decoder *decoder, const uint8_t *at, size_t left,
                         struct observation *observation)
{
    struct section owners = {0};
    uint32_t head[2];
    int result = 0;

    while (!result && left >= sizeof(head)) {
        const char *name;

        memcpy(head, at, sizeof(head));
        left -= sizeof(head);
        if (le32toh(head[1]) > left)
            return -EBADMSG;
        name = layout_section_name(&decoder->layout, le32toh(head[0]));
        if (name && strcmp(name, OWNERS_SECTION_NAME) == 0)
            owners = (struct section){at + sizeof(head), le32toh(head[1])};
        else if (name && strcmp(name, WORK_SECTION_NAME) == 0)
            result = work_decode(
                (struct bit_reader){.bytes = at + sizeof(head), .size = le32toh(head[1])},
                &observation->work, decoder->skipped);
        else
            skipped_add(decoder->skipped, "section", name, NULL);
        at += sizeof(head) + le32toh(head[1]);
        left -= le32toh(head[1]);
    }
    if (result)
        return result;
    return left ? -EBADMSG : add_owners(decoder, owners, observation);
}

static int make_room_for_stations(struct decoder *decoder, size_t count)
{
    decoder->station_count = 0;
    if (count <= decoder->station_room)
        return 0;
    free((void *)decoder->order);
    free(decoder->targets);
    decoder->order = (const struct listing **)calloc(count, sizeof(const struct listing *));
    decoder->targets = calloc(count, sizeof(*decoder->targets));
    decoder->station_room = decoder->order && decoder->targets ? count : 0;
    return decoder->station_room ? 0 : -ENOMEM;
}

int decoder_read(struct decoder *decoder, const struct interval_row *row,
                 struct observation *observation)
{
    struct bit_reader bits = {.bytes = row->counts, .size = row->size};
    bit_column column = 0;
    uint128_t count = bits_get(&bits, &column), id = 0;
    int result = 0;
    size_t used;

    if (bits.is_damaged || count > OBSERVATION_STATIONS_MAX * KINDS_MAX ||
        !use_layout_of(decoder, row->run))
        return -EBADMSG;
    if (make_room_for_stations(decoder, count))
        return -ENOMEM;
    observation_clear(observation);
    observation->start_ns = row->start_ns;
    observation->has_wall_clock = true;
    observation->duration_ns = row->duration_ns;
    observation->lost_events = row->lost_events;
    for (; !result && count; count--) {
        id = bits_get_near(&bits, &column, id + 1);
        result = read_station(decoder, &bits, (int64_t)id, observation);
    }
    used = (bits.bits + 7) / 8;
    return result ? result
                  : read_sections(decoder, row->counts + used, row->size - used, observation);
}

const struct owners_tally *decoder_owners_tally(const struct decoder *decoder)
{
    return &decoder->tally;
}

void decoder_close(struct decoder *decoder)
{
    if (!decoder)
        return;
    sqlite3_finalize(decoder->select_layout);
    layout_free(&decoder->layout);
    station_free(&decoder->unwanted);
    owners_reader_close(&decoder->owners);
    free((void *)decoder->order);
    free(decoder->targets);
    free(decoder->listings);
    free(decoder);
}
