/*
 * Finds the header and the separator by trying each separator on the first lines, and then turns
 * each row into a job. A row that is in doubt stops the reading, with its line and the cause.
 */
#include "import/csv/job_csv.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/timestamp.h"
#include "import/csv/columns.h"
#include "import/csv/notation.h"
#include "kinds/queue/kind.h"

/*
 * How many lines are searched for the header. Fewer would refuse exports with a long preamble, and
 * more would read further into a file that is no job CSV before saying so.
 */
#define TITLE_LINES_MAX 100
#define DEFAULT_STATION "jobs"
/*
 * By this much, beyond the rounding of their last digits, a latency may differ from completion
 * minus arrival. The program that wrote the file may have used doubles, which hold a time since the
 * epoch only to a quarter of a microsecond. More slack would let a wrong unit pass for short jobs.
 */
#define FLOAT_ERROR_NS 1000

/* Commas come late because they may be decimal, and spaces last because they may be padding. */
static const char separators[] = "\t;|, ";

struct job_csv {
    struct input *input;
    struct job_log *log;
    struct reading *reading;
    struct row row;
    uint64_t line; /* Where the row starts. */

    char separator;
    struct columns columns;
    size_t width;
    struct notation notation;
    enum time_form form; /* Of the file's first time. */
    bool has_form;
    json_t *station_numbers; /* A JSON object, used as a hash table from names to numbers. */
};

static bool has(const struct job_csv *csv, enum role role)
{
    return csv->columns.of[role].is_present;
}

static bool wants_owners(const struct job_csv *csv)
{
    return grouping_has_owners(csv->reading->options->by);
}

static bool keeps_owners(const struct job_csv *csv)
{
    return wants_owners(csv) && has(csv, ROLE_OWNER);
}

static const char *cell_of(const struct job_csv *csv, enum role role)
{
    return row_cell(&csv->row, csv->columns.of[role].index);
}

static int check_form(struct job_csv *csv, enum role role, enum time_form form, struct error *error)
{
    static const char *const forms[] = {"a number", "a time of day", "a date without a time zone",
                                        "a date with a time zone"};

    if (role == ROLE_LATENCY)
        return form < TIME_DATE
                   ? 0
                   : fail(error, -EINVAL, "the latency '%s' is a date", cell_of(csv, role));
    if (csv->has_form && form != csv->form)
        return fail(error, -EINVAL,
                    "the %s '%s' is %s, but the first time was %s: write them alike",
                    role_name(role), cell_of(csv, role), forms[form], forms[csv->form]);
    csv->form = form;
    csv->has_form = true;
    return 0;
}

static int read_time(struct job_csv *csv, enum role role, struct timestamp *time,
                     struct error *error)
{
    const char *cell = cell_of(csv, role);
    char plain[NUMBER_SIZE];
    int result;

    if (!*cell)
        return fail(error, -EINVAL, "the %s is missing: fill it in, or remove the row",
                    role_name(role));
    if (notation_rewrite(&csv->notation, cell, csv->line, plain, error))
        return -EINVAL;
    result = timestamp_parse(plain, csv->columns.of[role].unit_ns, time);
    if (result == -ERANGE)
        return fail(error, -EINVAL,
                    "the %s '%s' is over 146 years from 0: if it is not in seconds, name the "
                    "column like %s_ms",
                    role_name(role), cell, role_name(role));
    if (result)
        return fail(error, -EINVAL,
                    "the %s '%s' is not a time: write a number, or a date like "
                    "2026-12-21T09:30:00.250Z",
                    role_name(role), cell);
    return check_form(csv, role, time->form, error);
}

static int check_latency(const struct job_csv *csv, const struct timestamp *times,
                         struct error *error)
{
    __int128 excess_ns = (__int128)times[ROLE_COMPLETION].ns - times[ROLE_ARRIVAL].ns;
    __int128 rounding_ns = FLOAT_ERROR_NS;

    excess_ns -= times[ROLE_LATENCY].ns;
    for (enum role role = ROLE_ARRIVAL; role <= ROLE_LATENCY; role++)
        rounding_ns += times[role].resolution_ns;
    if (excess_ns <= rounding_ns && -excess_ns <= rounding_ns)
        return 0;
    return fail(error, -EINVAL,
                "the latency '%s' is not the completion minus the arrival: check its unit, or "
                "choose two of the three with --columns",
                cell_of(csv, ROLE_LATENCY));
}

/* Derives whichever end is missing. A latency beside both ends is only checked. */
static int settle_ends(const struct job_csv *csv, struct timestamp *times, struct error *error)
{
    struct timestamp *arrival = &times[ROLE_ARRIVAL], *completion = &times[ROLE_COMPLETION];
    const struct timestamp *latency = &times[ROLE_LATENCY];

    if (latency->ns < 0)
        return fail(error, -EINVAL, "the latency '%s' is negative", cell_of(csv, ROLE_LATENCY));
    if (!has(csv, ROLE_ARRIVAL))
        arrival->ns = completion->ns - latency->ns;
    else if (!has(csv, ROLE_COMPLETION))
        completion->ns = arrival->ns + latency->ns;
    else if (completion->ns < arrival->ns)
        return fail(error, -EINVAL, "the completion '%s' is before the arrival '%s'",
                    cell_of(csv, ROLE_COMPLETION), cell_of(csv, ROLE_ARRIVAL));
    else if (has(csv, ROLE_LATENCY))
        return check_latency(csv, times, error);
    if (arrival->ns < -TIME_MAX_NS || completion->ns > TIME_MAX_NS)
        return fail(error, -EINVAL, "the latency '%s' leads over 146 years from 0: check its unit",
                    cell_of(csv, ROLE_LATENCY));
    return 0;
}

static uint32_t station_flags(const struct job_csv *csv)
{
    if (has(csv, ROLE_START))
        return keeps_owners(csv) ? STATION_OWNED : 0;
    return STATION_NO_WAIT | (keeps_owners(csv) ? STATION_OWNED | STATION_TURNS_INFERRED : 0);
}

static int add_station(struct job_csv *csv, const char *name, struct error *error)
{
    int number = job_log_add_station(csv->log, &queue_kind, name, error);

    if (number < 0)
        return number;
    csv->log->stations[number].flags = station_flags(csv);
    if (json_object_set_new(csv->station_numbers, name, json_integer(number)))
        return fail_no_memory(error);
    return number;
}

/* jansson takes only UTF-8. */
static bool is_utf8(const char *cell)
{
    json_t *text = json_string(cell);
    bool is_taken = text != NULL;

    json_decref(text);
    return is_taken;
}

/* Returns the station's number or a negative errno. */
static int find_station(struct job_csv *csv, struct error *error)
{
    const char *cell = has(csv, ROLE_STATION) ? cell_of(csv, ROLE_STATION) : DEFAULT_STATION;
    json_t *known = json_object_get(csv->station_numbers, cell);
    char name[STATION_NAME_SIZE];

    if (known)
        return (int)json_integer_value(known);
    if (!*cell)
        return fail(error, -EINVAL, "the station is missing: fill it in, or remove the row");
    if (strlen(cell) >= sizeof(name))
        return fail(error, -E2BIG, "the station's name is longer than %zu bytes", sizeof(name) - 1);
    copy_printable(name, sizeof(name), cell);
    if (!is_utf8(cell))
        return fail(error, -EINVAL, "the station '%s' is not UTF-8: save the file as UTF-8", name);
    known = json_object_get(csv->station_numbers, name);
    return known ? (int)json_integer_value(known) : add_station(csv, name, error);
}

/* Returns the owner's number or a negative errno. */
static int find_owner(struct job_csv *csv, struct error *error)
{
    const char *cell = cell_of(csv, ROLE_OWNER);
    struct roster *roster = &csv->log->roster;
    uint32_t known = roster->count;
    int number;

    if (strlen(cell) >= OWNER_CGROUP_SIZE)
        return fail(error, -E2BIG, "the owner's name is longer than %d bytes",
                    OWNER_CGROUP_SIZE - 1);
    number = roster_number(roster, cell);
    if (number < 0)
        return fail_no_memory(error);
    if (roster->count > known && !is_utf8(cell))
        return fail(error, -EINVAL, "the owner '%s' is not UTF-8: save the file as UTF-8",
                    roster_owner(roster, number)->program);
    return number;
}

static int take_job(struct job_csv *csv, struct error *error)
{
    struct timestamp times[ROLE_STATION] = {0};
    struct logged_job job;
    int station, owner;

    if (csv->row.filled > csv->width)
        return fail(error, -EINVAL,
                    "%zu cells, where the first row has %zu: put quotes around a cell that "
                    "contains '%c'",
                    csv->row.filled, csv->width, csv->separator);
    for (enum role role = 0; role < ROLE_STATION; role++)
        if (has(csv, role) && read_time(csv, role, &times[role], error))
            return -EINVAL;
    if (settle_ends(csv, times, error))
        return -EINVAL;
    station = find_station(csv, error);
    if (station < 0)
        return station;
    owner = keeps_owners(csv) ? find_owner(csv, error) : ROSTER_OTHER;
    if (owner < 0)
        return owner;
    job = (struct logged_job){times[ROLE_ARRIVAL].ns, times[ROLE_COMPLETION].ns, .station = station,
                              .owner = owner};
    if (has(csv, ROLE_START)) {
        if (times[ROLE_START].ns < job.arrival_ns || times[ROLE_START].ns > job.completion_ns)
            return fail(error, -EINVAL,
                        "the start '%s' is not between the arrival and the completion",
                        cell_of(csv, ROLE_START));
        job.wait_ns = times[ROLE_START].ns - job.arrival_ns;
    }
    return job_log_add(csv->log, &job, error);
}

/* Whether the row is the header again, as it is where several files were joined. */
static bool repeats_header(const struct job_csv *csv)
{
    struct columns columns;
    struct error ignored;

    if (columns_from_header(&columns, &csv->row, wants_owners(csv), &ignored) <= 0)
        return false;
    for (enum role role = 0; role < ROLE_COUNT; role++)
        if (columns.of[role].index != csv->columns.of[role].index ||
            columns.of[role].unit_ns != csv->columns.of[role].unit_ns)
            return false;
    return true;
}

/* How many of the row's times start like a number. */
static size_t count_numbers(const struct job_csv *csv)
{
    size_t count = 0;

    for (enum role role = 0; role < ROLE_STATION; role++) {
        const char *cell = cell_of(csv, role) + strspn(cell_of(csv, role), "+-.,");

        count += has(csv, role) && *cell >= '0' && *cell <= '9';
    }
    return count;
}

static int take_row(struct job_csv *csv, struct error *error)
{
    /* A station's name may start with '#' too. */
    bool is_comment = *row_cell(&csv->row, 0) == '#' && count_numbers(csv) < 2;
    int result = csv->row.filled && !is_comment ? take_job(csv, error) : 0;

    return result == -EINVAL && repeats_header(csv) ? 0 : result;
}

/* Returns 1 if some separator makes the line the header or, under --columns, the first job. */
static int try_separators(struct job_csv *csv, const char *line, struct error *error)
{
    for (const char *separator = separators; *separator; separator++) {
        int result = row_start(&csv->row, *separator, error);

        if (!result)
            result = row_add_line(&csv->row, line, error);
        if (result > 0 && csv->reading->options->columns)
            result = *line != '#' && count_numbers(csv) >= 2;
        else if (result > 0)
            result = columns_from_header(&csv->columns, &csv->row, wants_owners(csv), error);
        if (result) {
            csv->separator = *separator;
            csv->width = csv->row.count;
            return result;
        }
    }
    return 0;
}

static int at_line(const struct job_csv *csv, uint64_t line, int code, struct error *error)
{
    if (code != -EINVAL && code != -E2BIG)
        return code;
    return fail(error, code, "%s, line %llu: %s", csv->reading->provenance.origin,
                (unsigned long long)line, error->message);
}

static int find_first_row(struct job_csv *csv, struct error *error)
{
    const char *name = csv->reading->provenance.origin;
    char *line, first[72] = "";
    int result = 0;

    while (csv->line < TITLE_LINES_MAX && (result = input_line(csv->input, &line, error)) > 0) {
        csv->line++;
        if (!*first)
            copy_printable(first, sizeof(first), line);
        result = try_separators(csv, line, error);
        if (result > 0)
            result = csv->reading->options->columns ? take_job(csv, error) : 0;
        else if (!result)
            continue;
        return at_line(csv, csv->line, result, error);
    }
    if (result < 0)
        return result;
    if (csv->reading->options->columns)
        return fail(error, -EINVAL, "%s: no row has times where --columns says. Line 1 is '%s'",
                    name, first);
    return fail(error, -EINVAL,
                "%s is not a recording or a block trace, and has no header that names two of "
                "arrival, completion and latency. If it is a list of jobs, name its columns, as "
                "in --columns arrival,-,latency_ms. Line 1 is '%s'",
                name, first);
}

static int read_rows(struct job_csv *csv, struct error *error)
{
    char *line;
    int result;

    while ((result = input_line(csv->input, &line, error)) > 0) {
        if (csv->row.is_whole)
            csv->line = input_line_number(csv->input);
        result = row_add_line(&csv->row, line, error);
        if (result > 0)
            result = take_row(csv, error);
        if (result < 0)
            return at_line(csv, csv->line, result, error);
    }
    if (result)
        return result;
    if (!csv->row.is_whole)
        return at_line(csv, csv->line, fail(error, -EINVAL, "a quote opens here and never closes"),
                       error);
    if (!csv->log->jobs.added)
        return fail(error, -EINVAL, "%s has a header but no jobs", csv->reading->provenance.origin);
    return at_line(csv, csv->notation.line, notation_check(&csv->notation, csv->separator, error),
                   error);
}

int job_csv_read(struct input *input, struct job_log *log, struct reading *reading,
                 struct error *error)
{
    const struct source_options *options = reading->options;
    bool has_mark = options->decimal_mark != 0;
    struct job_csv csv = {
        .input = input,
        .log = log,
        .reading = reading,
        .notation = {.mark = options->decimal_mark, .is_certain = has_mark, .was_given = has_mark},
        .station_numbers = json_object(),
    };
    int result = csv.station_numbers ? 0 : fail_no_memory(error);

    if (!result && options->columns)
        result = columns_from_option(&csv.columns, options->columns, error);
    if (!result)
        result = find_first_row(&csv, error);
    if (!result)
        result = read_rows(&csv, error);
    log->has_owners = keeps_owners(&csv);
    if (!result && wants_owners(&csv) && !log->has_owners)
        notes_add(&reading->notes,
                  "%s does not say whose each job is, which --by needs: name a column 'owner', in "
                  "the header or with --columns",
                  reading->provenance.origin);
    log->has_wall_clock = csv.form >= TIME_DATE || log->span.from_ns >= WALL_CLOCK_MIN_NS;
    json_decref(csv.station_numbers);
    row_free(&csv.row);
    return result;
}
