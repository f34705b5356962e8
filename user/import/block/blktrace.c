/*
 * Reads blktrace's binary records, in either byte order, from one stream or from a set: the files
 * STEM.blktrace.N that it writes, one for each CPU.
 */
#include <byteswap.h>
#include <endian.h>
#include <glob.h>
#include <linux/blktrace_api.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "import/block/events.h"
#include "import/block/trace.h"
#include "base/timestamp.h"

#define SET_INFIX ".blktrace"
/* A flag of an action or a note: its payload starts with the 8 bytes of a cgroup's id. */
#define HAS_CGROUP (1 << 8)
#define TASK_NAME_SIZE 16

static bool has_magic(uint32_t word)
{
    return (word & 0xffffff00) == BLK_IO_TRACE_MAGIC;
}

bool is_blktrace(struct bytes start)
{
    uint32_t word;

    if (start.size < sizeof(word))
        return false;
    memcpy(&word, start.data, sizeof(word));
    /* Without the test of the version, text that starts with a blank and "tae" would pass. */
    return (has_magic(word) && (word & 0xff) < '\t') ||
           (has_magic(bswap_32(word)) && (bswap_32(word) & 0xff) < '\t');
}

/* The length of the path before ".blktrace.N" or ".blktrace.N.gz", or -1. */
static int stem_length(const char *path)
{
    const char *infix = NULL, *cpu;
    size_t digits;

    for (const char *at = path; (at = strstr(at, SET_INFIX ".")); at++)
        infix = at;
    if (!infix)
        return -1;
    cpu = infix + sizeof(SET_INFIX);
    digits = strspn(cpu, "0123456789");
    return digits && (!cpu[digits] || !strcmp(cpu + digits, ".gz")) ? (int)(infix - path) : -1;
}

bool is_in_blktrace_set(const char *path)
{
    return stem_length(path) >= 0;
}

/* Lists STEM.blktrace.N, and perhaps more. Returns 0 or a code of glob(). */
static int list_set(const char *stem, size_t length, glob_t *files)
{
    static const char ending[] = SET_INFIX ".[0-9]*";
    char *pattern = malloc(2 * length + sizeof(ending)), *to = pattern;
    int result;

    if (!pattern)
        return GLOB_NOSPACE;
    for (size_t i = 0; i < length; i++) {
        if (strchr("*?[\\", stem[i]))
            *to++ = '\\';
        *to++ = stem[i];
    }
    memcpy(to, ending, sizeof(ending));
    result = glob(pattern, 0, NULL, files);
    free(pattern);
    return result;
}

char *blktrace_set_member(const char *path)
{
    size_t length = strlen(path), infix = strlen(SET_INFIX);
    glob_t files = {0};
    char *member = NULL;

    if (!strcmp(path, "-") || access(path, F_OK) == 0)
        return NULL;
    if (length > infix && !strcmp(path + length - infix, SET_INFIX))
        length -= infix;
    if (list_set(path, length, &files) == 0)
        member = strdup(files.gl_pathv[0]);
    globfree(&files);
    return member;
}

static void swap_bytes(struct blk_io_trace *record)
{
    record->magic = bswap_32(record->magic);
    record->time = bswap_64(record->time);
    record->sector = bswap_64(record->sector);
    record->bytes = bswap_32(record->bytes);
    record->action = bswap_32(record->action);
    record->pid = bswap_32(record->pid);
    record->device = bswap_32(record->device);
    record->cpu = bswap_32(record->cpu);
    record->pdu_len = bswap_16(record->pdu_len);
}

static enum disk_operation operation_of(const struct blk_io_trace *record)
{
    uint32_t categories = record->action >> BLK_TC_SHIFT;

    if (categories & BLK_TC_PC)
        return DISK_OTHER;
    if (categories & BLK_TC_DISCARD)
        return DISK_DISCARD;
    if (categories & BLK_TC_FLUSH && !record->bytes)
        return DISK_FLUSH;
    if (categories & BLK_TC_WRITE)
        return DISK_WRITE;
    return record->bytes ? DISK_READ : DISK_OTHER;
}

/* -1 for a record that says nothing of the queue. */
static int action_of(const struct blk_io_trace *record)
{
    static const struct {
        uint8_t code, action;
    } actions[] = {
        {__BLK_TA_QUEUE, BLOCK_QUEUE},          {__BLK_TA_GETRQ, BLOCK_ALLOCATE},
        {__BLK_TA_ISSUE, BLOCK_ISSUE},          {__BLK_TA_COMPLETE, BLOCK_COMPLETE},
        {__BLK_TA_INSERT, BLOCK_INSERT},        {__BLK_TA_REQUEUE, BLOCK_REQUEUE},
        {__BLK_TA_BACKMERGE, BLOCK_BACK_MERGE}, {__BLK_TA_FRONTMERGE, BLOCK_FRONT_MERGE},
    };

    if (record->action & BLK_TC_ACT(BLK_TC_NOTIFY))
        return -1;
    for (size_t i = 0; i < ARRAY_LENGTH(actions); i++)
        if (actions[i].code == (record->action & 0xff))
            return actions[i].action;
    return -1;
}

/* Takes the records that only tell whose I/O it is: a task's name, or a remap. */
static int take_hint(struct block_events *events, const struct blk_io_trace *record,
                     const char *payload, struct block_event event, struct error *error)
{
    size_t skipped = record->action & HAS_CGROUP ? sizeof(uint64_t) : 0;
    size_t size = record->pdu_len > skipped ? record->pdu_len - skipped : 0;
    bool is_note = record->action & BLK_TC_ACT(BLK_TC_NOTIFY);
    struct blk_io_trace_remap remap;
    char name[TASK_NAME_SIZE + 1] = "";

    if (size && is_note && (record->action & 0xff) == __BLK_TN_PROCESS &&
        record->pid < BLOCK_TASKS) {
        memcpy(name, payload + skipped, size < TASK_NAME_SIZE ? size : TASK_NAME_SIZE);
        return block_events_add_name(events, event.time_ns, record->pid, name, error);
    }
    if (is_note || (record->action & 0xff) != __BLK_TA_REMAP || size < sizeof(remap))
        return 0;
    memcpy(&remap, payload + skipped, sizeof(remap));
    return block_events_add_remap(events,
                                  (struct block_remap){record->device, be32toh(remap.device_from),
                                                       be64toh(remap.sector_from)},
                                  event, error);
}

static int take_record(struct block_events *events, const struct blk_io_trace *record,
                       const char *payload, struct error *error)
{
    struct block_origin origin = {record->device >> MINOR_BITS,
                                  record->device & ((1U << MINOR_BITS) - 1), record->cpu,
                                  record->pid < BLOCK_TASKS ? record->pid : 0};
    struct block_event event = {
        .time_ns = (int64_t)record->time,
        .sector = record->sector,
        .bytes = record->bytes,
        .operation = operation_of(record),
        .failed = record->error != 0,
        .needs_flush = (record->action & BLK_TC_ACT(BLK_TC_FLUSH)) != 0,
    };
    int action = action_of(record);

    if (action < 0)
        return events->programs ? take_hint(events, record, payload, event, error) : 0;
    event.action = action;
    return block_events_add(events, origin, event, error);
}

/*
 * Returns 1 with a record, 0 if none is whole here, or a negative errno. Its payload lasts until
 * the input is read again.
 */
static int read_record(struct input *input, struct blk_io_trace *record, const char **payload,
                       struct error *error)
{
    struct bytes bytes;
    int result = input_peek(input, sizeof(*record) + UINT16_MAX, &bytes, error);

    if (result || bytes.size < sizeof(*record))
        return result;
    memcpy(record, bytes.data, sizeof(*record));
    if (!has_magic(record->magic))
        swap_bytes(record);
    if (record->magic != (BLK_IO_TRACE_MAGIC | BLK_IO_TRACE_VERSION) ||
        record->time > TIME_MAX_NS || bytes.size < sizeof(*record) + record->pdu_len)
        return 0;
    *payload = bytes.data + sizeof(*record);
    input_skip(input, sizeof(*record) + record->pdu_len);
    return 1;
}

static int read_file(struct input *input, const char *name, struct block_events *events,
                     struct reading *reading, struct error *error)
{
    unsigned long long skipped = 0;
    struct blk_io_trace record = {0};
    const char *payload = NULL;
    struct bytes rest;
    int result;

    for (bool is_first = true;; is_first = false) {
        result = read_record(input, &record, &payload, error);
        if (result > 0 && !(result = take_record(events, &record, payload, error)))
            continue;
        if (result || (result = input_peek(input, 1, &rest, error)) || !rest.size)
            break;
        if (is_first && has_magic(record.magic) && (record.magic & 0xff) != BLK_IO_TRACE_VERSION)
            return fail(error, -EINVAL,
                        "%s has version %u of blktrace's format, not %d: pipe it through blkparse",
                        name, record.magic & 0xff, BLK_IO_TRACE_VERSION);
        /* Past damage, the next whole record is found by trying each byte in turn. */
        input_skip(input, 1);
        skipped++;
    }
    if (skipped)
        notes_add(&reading->notes, "%s is damaged or cut short: %llu bytes are not whole records",
                  name, skipped);
    return result;
}

/* Not a backup beside the set, nor the packed copy of a file that is there unpacked. */
static bool belongs_to_set(const char *file, const char *given)
{
    size_t length = strlen(file);
    char *unpacked;
    bool is_copy;

    if (stem_length(file) != stem_length(given))
        return false;
    if (file[length - 1] != 'z')
        return true;
    unpacked = strndup(file, length - strlen(".gz"));
    is_copy = unpacked && access(unpacked, F_OK) == 0;
    free(unpacked);
    return !is_copy;
}

static int read_set(const glob_t *files, struct block_events *events, struct reading *reading,
                    struct error *error)
{
    double share = STAGE_PARSE.to / (double)files->gl_pathc;
    int result = 0;

    for (size_t i = 0; i < files->gl_pathc && !result; i++) {
        const char *path = files->gl_pathv[i];
        struct stage stage = {share * (double)i, share * (double)(i + 1)};
        struct input *input;

        if (!belongs_to_set(path, reading->path))
            continue;
        result = input_open(&input, path, reading, stage, error);
        if (result)
            break;
        result = read_file(input, path, events, reading, error);
        input_close(input);
    }
    return result;
}

static void name_after_file(struct block_events *events, const char *path)
{
    const char *file = basename(path);
    char name[STATION_NAME_SIZE];

    snprintf(name, sizeof(name), "%.*s", stem_length(file), file);
    block_events_name(events, name);
}

int blktrace_read(struct input *input, struct job_log *log, struct reading *reading,
                  struct error *error)
{
    struct block_events events;
    int stem = stem_length(reading->path);
    int result = block_events_start(&events, log, true, reading, error);
    glob_t files = {0};

    if (result)
        return result;
    if (stem < 0)
        result = read_file(input, reading->provenance.origin, &events, reading, error);
    else if (list_set(reading->path, stem, &files))
        result = fail(error, -EIO, "cannot list the other CPUs' files beside %s", reading->path);
    else
        result = read_set(&files, &events, reading, error);
    globfree(&files);
    if (stem >= 0)
        name_after_file(&events, reading->path);
    /* Times count from the first event, as in blkparse, so its times suit --from and --to. */
    if (!result)
        result = block_events_match(&events, events.first_ns, reading, error);
    block_events_free(&events);
    return result;
}
