#include "recording/recording.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "recording/counts.h"
#include "recording/rows.h"

#define ROWS_PER_PROGRESS 256

/* A row of the table of stations. */
struct listing {
    int64_t id;
    const struct kind *kind;
    char name[STATION_NAME_SIZE];
    struct station_facts facts;
    bool is_selected;
};

struct recording {
    struct reader reader;
    struct reading *reading;
    struct rows rows;
    struct listing *listings; /* By id. */
    size_t listing_count;

    struct range span, range;
    int64_t step_ns;
    struct observation upcoming; /* The next interval in the range. */
    bool has_upcoming, has_started;
    int64_t step_end_ns, last_end_ns;
    uint64_t intervals;
    int64_t first_length_ns;
    struct station unselected;
};

static bool read_listing(sqlite3_stmt *select, struct listing *listing,
                         const struct selection *selection)
{
    const struct kind *kind = kind_named(database_text(select, 1));
    struct station station = {0};
    struct station_facts *facts = &station.facts;

    if (!kind)
        return false;
    station_name(&station, kind, database_text(select, 2));
    copy_printable(facts->alias, sizeof(facts->alias), database_text(select, 3));
    copy_printable(facts->discipline, sizeof(facts->discipline), database_text(select, 4));
    copy_printable(facts->model, sizeof(facts->model), database_text(select, 5));
    copy_printable(facts->members, sizeof(facts->members), database_text(select, 6));
    facts->depth = sqlite3_column_int64(select, 7);
    facts->device_depth = sqlite3_column_int64(select, 8);
    facts->queues = sqlite3_column_int64(select, 9);
    facts->link_bits_per_second = sqlite3_column_int64(select, 10);
    *listing = (struct listing){sqlite3_column_int64(select, 0), kind, "", *facts,
                                selection_includes(selection, &station)};
    memcpy(listing->name, station.name, sizeof(listing->name));
    return true;
}

/* If this table is damaged, the intervals that need its lost rows are counted as damaged. */
static int load_listings(struct recording *recording, struct error *error)
{
    sqlite3 *db = recording->rows.db;
    sqlite3_stmt *select;
    size_t room = 0;
    int result = 0;

    if (sqlite3_prepare_v2(db, "SELECT id, " STATION_COLUMNS " FROM stations ORDER BY id", -1,
                           &select, NULL))
        return database_failure(db, "read", recording->rows.name, error);
    while (sqlite3_step(select) == SQLITE_ROW) {
        if (recording->listing_count == room) {
            struct listing *listings =
                reallocarray(recording->listings, room = 2 * room + 16, sizeof(*listings));

            if (!listings) {
                result = fail_no_memory(error);
                break;
            }
            recording->listings = listings;
        }
        recording->listing_count +=
            read_listing(select, &recording->listings[recording->listing_count],
                         recording->reading->options->selection);
    }
    sqlite3_finalize(select);
    return result;
}

static int read_measured(struct selection *measured, const char *lines, struct error *error)
{
    while (*lines && measured->count < SELECTORS_MAX) {
        size_t length = strcspn(lines, "\n");
        char word[sizeof(struct selector)];

        copy_text(word, length < sizeof(word) ? length + 1 : sizeof(word), lines);
        if (selection_add(measured, word, error) == -ENOMEM)
            return -ENOMEM;
        lines += length + (lines[length] != '\0');
    }
    return 0;
}

/* A count of jobs describes one whole run, and nothing more or less. */
static void keep_count_to_its_run(struct recording *recording, int64_t runs)
{
    struct jobs_spec *jobs = &recording->reading->provenance.jobs;

    if (jobs->type == JOBS_COUNTED && (runs > 1 || recording->rows.first_id > 1 ||
                                       recording->range.from_ns > recording->span.from_ns ||
                                       recording->range.to_ns < recording->span.to_ns)) {
        notes_add(&recording->reading->notes,
                  "the recorded --jobs %s does not fit this range: give its count with --jobs",
                  jobs->text);
        *jobs = (struct jobs_spec){0};
    }
}

/* The latest run speaks for the file. */
static int load_provenance(struct recording *recording, struct error *error)
{
    struct provenance *provenance = &recording->reading->provenance;
    sqlite3 *db = recording->rows.db;
    sqlite3_stmt *run;
    int result = 0;

    if (sqlite3_prepare_v2(db,
                           "SELECT id, host, kernel, cpus, jobs, measured FROM runs "
                           "ORDER BY id DESC",
                           -1, &run, NULL))
        return database_failure(db, "read", recording->rows.name, error);
    if (sqlite3_step(run) == SQLITE_ROW) {
        copy_printable(provenance->host, sizeof(provenance->host), database_text(run, 1));
        copy_printable(provenance->kernel, sizeof(provenance->kernel), database_text(run, 2));
        provenance->cpus = sqlite3_column_int(run, 3);
        if (jobs_spec_parse(&provenance->jobs, database_text(run, 4), error))
            provenance->jobs = (struct jobs_spec){0};
        keep_count_to_its_run(recording, sqlite3_column_int64(run, 0));
        result = read_measured(&recording->reading->measured, database_text(run, 5), error);
    }
    sqlite3_finalize(run);
    return result;
}

static int compare_ids(const void *id, const void *listing)
{
    int64_t wanted = *(const int64_t *)id, found = ((const struct listing *)listing)->id;

    return (wanted > found) - (wanted < found);
}

static int decode_station(struct recording *recording, struct bit_reader *bits, int64_t id)
{
    struct observation *observation = &recording->upcoming;
    const struct listing *listing =
        recording->listing_count ? bsearch(&id, recording->listings, recording->listing_count,
                                           sizeof(*listing), compare_ids)
                                 : NULL;
    struct station *station = &recording->unselected;

    if (!listing)
        return -EBADMSG;
    if (listing->is_selected)
        station = observation_station(observation, listing->kind, listing->name);
    if (!station)
        return -ENOMEM;
    station_clear(station);
    station->facts = listing->facts;
    return counts_decode(bits, station);
}

static int decode_interval(struct recording *recording, const struct interval_row *row)
{
    struct observation *observation = &recording->upcoming;
    struct bit_reader bits = {.bytes = row->counts, .size = row->size};
    bit_column column = 0;
    uint128_t count = bits_get(&bits, &column), id = 0;
    int result = bits.is_damaged || count > OBSERVATION_STATIONS_MAX * KINDS_MAX ? -EBADMSG : 0;

    observation_clear(observation);
    observation->start_ns = row->start_ns;
    observation->has_wall_clock = true;
    observation->duration_ns = row->duration_ns;
    observation->lost_events = row->lost_events;
    for (; !result && count; count--) {
        id = bits_get_near(&bits, &column, id + 1);
        result = decode_station(recording, &bits, (int64_t)id);
    }
    return result;
}

/* An interval cannot be split, so it belongs to the range or the step that holds its middle. */
static int64_t middle_of(int64_t start_ns, uint64_t duration_ns)
{
    return start_ns + (int64_t)(duration_ns / 2);
}

static int fetch(struct recording *recording, struct error *error)
{
    struct range range = recording->range;
    struct interval_row row;
    int result;

    recording->has_upcoming = false;
    while ((result = rows_next(&recording->rows, &row, error)) > 0) {
        int64_t middle_ns = middle_of(row.start_ns, row.duration_ns);

        if (middle_ns < range.from_ns || middle_ns > range.to_ns)
            continue;
        result = decode_interval(recording, &row);
        if (result == -ENOMEM)
            return fail_no_memory(error);
        recording->rows.damaged += result != 0;
        if (result)
            continue;
        if (!recording->intervals)
            recording->first_length_ns = row.duration_ns;
        if (++recording->intervals % ROWS_PER_PROGRESS == 0)
            report_progress(recording->reading, (struct stage){0, 1},
                            (double)(middle_ns - range.from_ns) /
                                (double)(range.to_ns - range.from_ns + 1));
        recording->has_upcoming = true;
        return 0;
    }
    return result;
}

/* Steps keep to a grid, which starts afresh where the recording does not simply go on. */
static void open_step(struct recording *recording)
{
    const struct observation *first = &recording->upcoming;
    int64_t step_ns = recording->step_ns,
            middle_ns = middle_of(first->start_ns, first->duration_ns);
    __int128 end_ns =
        first->start_ns == recording->last_end_ns ? recording->step_end_ns : first->start_ns;

    if (step_ns && end_ns <= middle_ns)
        end_ns += ((middle_ns - end_ns) / step_ns + 1) * step_ns;
    recording->step_end_ns = step_ns && end_ns < INT64_MAX ? (int64_t)end_ns : INT64_MAX;
}

static int finish(struct recording *recording, struct error *error)
{
    const struct rows *rows = &recording->rows;
    struct reading *reading = recording->reading;
    bool is_damaged = rows->damaged || rows->is_cut_short;

    if (!recording->intervals)
        return fail(error, -EINVAL,
                    is_damaged ? "%s is damaged, and no interval in that range is intact"
                               : "no interval of %s has its middle in that range: widen it",
                    rows->name);
    if (rows->damaged)
        notes_add(&reading->notes, "%s is damaged: %llu of its intervals are left out", rows->name,
                  (unsigned long long)rows->damaged);
    if (rows->is_cut_short)
        notes_add(&reading->notes, "%s is damaged or cut short: nothing after %s can be read",
                  rows->name, iso_time(recording->last_end_ns).text);
    if (reading->options->every_ns && recording->first_length_ns / 2 >= reading->options->every_ns)
        notes_add(&reading->notes, "the intervals of %s cannot be split: each is shown whole",
                  rows->name);
    return 0;
}

static int next(struct reader *reader, struct observation *observation, struct error *error)
{
    struct recording *recording = (struct recording *)reader;
    const struct observation *upcoming = &recording->upcoming;
    int result = recording->has_started ? 0 : fetch(recording, error);

    recording->has_started = true;
    if (result || !recording->has_upcoming)
        return result ? result : finish(recording, error);
    observation_clear(observation);
    open_step(recording);
    do {
        if (observation_merge(observation, upcoming))
            return fail_no_memory(error);
        recording->last_end_ns = upcoming->start_ns + (int64_t)upcoming->duration_ns;
        result = fetch(recording, error);
    } while (recording->has_upcoming &&
             middle_of(upcoming->start_ns, upcoming->duration_ns) < recording->step_end_ns &&
             (!recording->step_ns || upcoming->start_ns >= recording->last_end_ns));
    return result ? result : 1;
}

static void close_recording(struct reader *reader)
{
    struct recording *recording = (struct recording *)reader;

    rows_close(&recording->rows);
    observation_free(&recording->upcoming);
    station_free(&recording->unselected);
    free(recording->listings);
    free(recording);
}

static int choose_range(struct recording *recording, struct error *error)
{
    struct range *range = &recording->range, *span = &recording->span;
    int result = rows_span(&recording->rows, span, error);

    if (result || (result = range_resolve(range, recording->reading, *span, true, error)))
        return result;
    range->from_ns = range->from_ns > span->from_ns ? range->from_ns : span->from_ns;
    range->to_ns = range->to_ns < span->to_ns ? range->to_ns : span->to_ns;
    recording->step_ns = range_step_ns(*range, recording->reading->options);
    recording->last_end_ns = -1;
    rows_seek(&recording->rows, *range);
    return 0;
}

int recording_open(struct reader **reader, const char *path, bool is_copy, struct reading *reading,
                   struct error *error)
{
    struct recording *recording = malloc(sizeof(*recording));
    int result;

    if (!recording)
        return fail_no_memory(error);
    *recording = (struct recording){.reader = {next, close_recording}, .reading = reading};
    result = rows_open(&recording->rows, path, is_copy, reading->provenance.origin, error);
    if (!result)
        result = choose_range(recording, error);
    if (!result)
        result = load_listings(recording, error);
    if (!result)
        result = load_provenance(recording, error);
    if (result)
        close_recording(&recording->reader);
    else
        *reader = &recording->reader;
    return result;
}
