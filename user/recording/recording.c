/* Picks the intervals of the range that was asked for, and merges them into steps. */
#include "recording/recording.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/timestamp.h"
#include "recording/decoder.h"

#define ROWS_PER_PROGRESS 256

struct recording {
    struct reader reader;
    struct reading *reading;
    struct rows rows;
    struct decoder *decoder;
    struct skipped skipped;

    struct range span, range;
    int64_t step_ns;
    struct observation upcoming; /* The next interval in the range. */
    bool has_upcoming, has_started;
    int64_t step_end_ns, last_end_ns;
    uint64_t intervals, steps;
    int64_t first_length_ns;
};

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

static bool is_whole_file(const struct recording *recording)
{
    return recording->range.from_ns <= recording->span.from_ns &&
           recording->range.to_ns >= recording->span.to_ns;
}

/* A count of jobs describes one whole run, and nothing more or less. */
static void keep_count_to_its_run(struct recording *recording, int64_t runs)
{
    struct jobs_spec *jobs = &recording->reading->provenance.jobs;

    if (jobs->type == JOBS_COUNTED &&
        (runs > 1 || recording->rows.first_id > 1 || !is_whole_file(recording))) {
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
        decoder_options(recording->decoder, sqlite3_column_int64(run, 0), provenance);
        keep_count_to_its_run(recording, sqlite3_column_int64(run, 0));
        result = read_measured(&recording->reading->measured, database_text(run, 5), error);
    }
    sqlite3_finalize(run);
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
        result = decoder_read(recording->decoder, &row, &recording->upcoming);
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
    if (grouping_has_owners(reading->options->by ? reading->options->by : reading->provenance.by))
        owners_tally_tell(decoder_owners_tally(recording->decoder), rows->name,
                          is_whole_file(recording), recording->steps, &reading->notes);
    skipped_tell(&recording->skipped, rows->name, &reading->notes);
    if (rows->damaged)
        notes_add(&reading->notes, "%s is damaged: %llu of its intervals are left out", rows->name,
                  (unsigned long long)rows->damaged);
    if (rows->is_cut_short)
        notes_add(&reading->notes, "%s is damaged or cut short: nothing after %s can be read",
                  rows->name, timestamp_text(recording->last_end_ns, true).text);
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
    recording->steps++;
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

    decoder_close(recording->decoder);
    rows_close(&recording->rows);
    observation_free(&recording->upcoming);
    free(recording);
}

static int choose_range(struct recording *recording, struct error *error)
{
    struct range *range = &recording->range, *span = &recording->span;
    int result = rows_span(&recording->rows, span, error);

    if (result || (result = range_resolve(range, recording->reading, *span, true, error)))
        return result;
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
        result = decoder_open(&recording->decoder, &recording->rows, reading->options,
                              &recording->skipped, error);
    if (!result)
        result = load_provenance(recording, error);
    if (result)
        close_recording(&recording->reader);
    else
        *reader = &recording->reader;
    return result;
}
