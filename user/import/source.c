/* Tells a file's format by its first bytes, and hands it to the recording's reader or an importer.
 */
#include "import/source.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "import/block/trace.h"
#include "import/csv/job_csv.h"
#include "recording/database.h"
#include "recording/recording.h"

/* How much text is searched for a block event, which may come after a long preamble. */
#define SNIFF_SIZE (64 << 10)

struct source {
    struct reading reading;
    struct reader *reader;
    /* Whether each selector has met a station yet. */
    bool was_found[SELECTORS_MAX];
    bool has_yielded;
};

static bool starts_with(struct bytes bytes, const char *magic)
{
    return bytes.size >= strlen(magic) && memcmp(bytes.data, magic, strlen(magic)) == 0;
}

/* Files that people may well try, and what to do with each. */
static int refuse_known_format(struct bytes start, const char *name, struct error *error)
{
    static const struct {
        const char *magic, *advice;
    } formats[] = {
        {"PERFILE2", "perf's own data: pipe it through `perf script --ns -i FILE`"},
        {"\x17\x08\x44tracing", "trace-cmd's own data: pipe it through `trace-cmd report -t`"},
        {"PK\x03\x04", "a zip file or a workbook: unpack it, or save the sheet as CSV"},
        {"\xd0\xcf\x11\xe0", "a workbook: save the sheet as CSV"},
        {"\x28\xb5\x2f\xfd", "compressed with zstd: pipe it through zstdcat"},
        {"\xfd\x37zXZ", "compressed with xz: pipe it through xzcat"},
        {"BZh9", "compressed with bzip2: pipe it through bzcat"},
        {"{\"", "JSON: give a recording from `opstat record`, a block trace or a job CSV"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(formats); i++)
        if (starts_with(start, formats[i].magic))
            return fail(error, -EINVAL, "%s is %s", name, formats[i].advice);
    return 0;
}

static int refuse_csv_options(const struct reading *reading, const char *format,
                              struct error *error)
{
    if (!reading->options->columns && !reading->options->decimal_mark)
        return 0;
    return fail(error, -EINVAL, "%s is %s: --columns and --decimal are for a job CSV",
                reading->provenance.origin, format);
}

static int read_text(struct input *input, struct job_log *log, struct reading *reading,
                     struct error *error)
{
    struct bytes start;
    int result = input_decode_text(input, error);

    if (result || (result = input_peek(input, SNIFF_SIZE, &start, error)))
        return result;
    if (!start.size)
        return fail(error, -EINVAL, "%s is empty", reading->provenance.origin);
    if (!is_block_text(start))
        return job_csv_read(input, log, reading, error);
    result = refuse_csv_options(reading, "a block trace", error);
    return result ? result : block_text_read(input, log, reading, error);
}

static int read_jobs(struct source *source, struct input *input, struct bytes start,
                     struct error *error)
{
    struct reading *reading = &source->reading;
    struct job_log log = {0};
    int result;

    if (is_blktrace(start) || (!start.size && is_in_blktrace_set(reading->path))) {
        result = refuse_csv_options(reading, "a block trace", error);
        result = result ? result : blktrace_read(input, &log, reading, error);
    } else {
        result = read_text(input, &log, reading, error);
    }
    if (!result)
        result = replay_open(&source->reader, &log, reading, error);
    job_log_free(&log);
    return result;
}

/* SQLite needs a file, so a recording from a pipe or from gzip is first copied to one. */
static int open_copied_recording(struct source *source, struct input *input, struct error *error)
{
    char path[PATH_MAX];
    int fd = open_scratch_file(path, sizeof(path), error), result;
    struct bytes bytes;

    if (fd < 0)
        return fd;
    while (!(result = input_peek(input, 1, &bytes, error)) && bytes.size &&
           !(result = write_scratch_file(fd, bytes.data, bytes.size, error)))
        input_skip(input, bytes.size);
    close(fd);
    if (!result)
        result = recording_open(&source->reader, path, true, &source->reading, error);
    unlink(path);
    return result;
}

/* Leaves a recording that lies in a plain file for the caller to open. */
static int open_reader(struct source *source, struct input *input, struct error *error)
{
    struct reading *reading = &source->reading;
    struct bytes start;
    int result = input_peek(input, 64, &start, error);

    if (result || (result = refuse_known_format(start, reading->provenance.origin, error)))
        return result;
    if (!starts_with(start, SQLITE_MAGIC))
        return read_jobs(source, input, start, error);
    result = refuse_csv_options(reading, "a recording", error);
    return result || input_is_plain_file(input) ? result
                                                : open_copied_recording(source, input, error);
}

static int open_file(struct source *source, const char *path, struct error *error)
{
    struct reading *reading = &source->reading;
    char *member = blktrace_set_member(path);
    struct input *input;
    int result;

    reading->path = member ? member : path;
    result = input_open(&input, reading->path, reading, STAGE_PARSE, error);
    if (!result) {
        result = open_reader(source, input, error);
        input_close(input);
    }
    /* Only now: closing any descriptor of the file would drop SQLite's locks on it. */
    if (!result && !source->reader)
        result = recording_open(&source->reader, reading->path, false, reading, error);
    reading->path = NULL;
    free(member);
    return result;
}

int source_open(struct source **source, const char *path, const struct source_options *options,
                struct error *error)
{
    struct source *opened = calloc(1, sizeof(*opened));
    struct provenance *provenance;
    int result;

    if (!opened)
        return fail_no_memory(error);
    opened->reading.options = options;
    provenance = &opened->reading.provenance;
    copy_printable(provenance->origin, sizeof(provenance->origin),
                   strcmp(path, "-") ? path : "standard input");
    result = open_file(opened, path, error);
    if (result) {
        source_close(opened);
        return result;
    }
    *source = opened;
    return 0;
}

static void mark_found(struct source *source, const struct observation *observation)
{
    const struct selection *selection = source->reading.options->selection;

    for (size_t i = 0; selection && i < selection->count; i++)
        for (size_t j = 0; j < observation->station_count && !source->was_found[i]; j++)
            source->was_found[i] =
                selector_matches(&selection->selectors[i], &observation->stations[j]);
}

static int check_found(const struct source *source, struct error *error)
{
    const struct selection *selection = source->reading.options->selection;

    for (size_t i = 0; selection && i < selection->count; i++) {
        const struct selector *selector = &selection->selectors[i];

        if (!source->was_found[i])
            return fail(error, -ENODEV,
                        "%s has no station '%s%s%s' in that range: name none to see them all",
                        source->reading.provenance.origin,
                        selector->kind ? selector->kind->name : "",
                        selector->kind && *selector->pattern ? ":" : "", selector->pattern);
    }
    return 0;
}

int source_next(struct source *source, struct observation *observation, struct error *error)
{
    int result;

    /* Until a station that was asked for turns up, there is nothing to show. */
    while ((result = source->reader->next(source->reader, observation, error)) > 0) {
        const struct selection *selection = source->reading.options->selection;

        mark_found(source, observation);
        source->has_yielded |= observation->station_count || !selection || !selection->count;
        if (source->has_yielded)
            return 1;
    }
    return result ? result : check_found(source, error);
}

const struct provenance *source_provenance(const struct source *source)
{
    return &source->reading.provenance;
}

const struct selection *source_measured(const struct source *source)
{
    return &source->reading.measured;
}

const struct notes *source_notes(const struct source *source)
{
    return &source->reading.notes;
}

void source_close(struct source *source)
{
    if (!source)
        return;
    if (source->reader)
        source->reader->close(source->reader);
    selection_free(&source->reading.measured);
    free(source);
}
