/*
 * Block events as text, from blkparse, perf script and ftrace:
 *   8,0  3  10  0.000009435  1867  D  WS 763360912 + 16 [fio]
 *   fio 1867 [003] 52.000009: block:block_rq_issue: 8,0 WS 8192 () 763360912 + 16 [fio]
 *   fio-1867 [003] ..... 52.000009: block_rq_issue: 8,0 WS 8192 () 763360912 + 16 [fio]
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "import/block/programs.h"
#include "import/block/trace.h"
#include "base/timestamp.h"

enum line_kind {
    LINE_OTHER,
    LINE_IGNORED_EVENT, /* Of the block layer, but it says nothing of the queue. */
    LINE_DAMAGED_EVENT,
    LINE_EVENT,
};

struct text_event {
    struct block_origin origin;
    struct block_event event;
    const char *request; /* Its text from the RWBS field on, or NULL. */
    uint32_t pid;        /* Only from blkparse, whose names may be missing. */
    bool is_remap;       /* It is ignored, and nothing of `request` has been read yet. */
};

struct word {
    const char *text;
    size_t length;
};

static struct word take_word(const char **at)
{
    struct word word;

    while (**at == ' ' || **at == '\t')
        ++*at;
    word = (struct word){*at, strcspn(*at, " \t")};
    *at += word.length;
    return word;
}

static bool take_number(const char **at, uint64_t *number)
{
    const char *digit = *at + strspn(*at, " \t");

    if (*digit < '0' || *digit > '9')
        return false;
    for (*number = 0; *digit >= '0' && *digit <= '9'; digit++)
        *number = *number * 10 + (*digit - '0');
    *at = digit;
    return true;
}

static bool take_character(const char **at, char character)
{
    const char *next = *at + strspn(*at, " \t");

    if (*next == character)
        *at = next + 1;
    return *next == character;
}

static bool take_device(const char **at, struct block_origin *origin)
{
    uint64_t major, minor;

    if (!take_number(at, &major) || *(*at)++ != ',' || !take_number(at, &minor))
        return false;
    origin->major = major;
    origin->minor = minor;
    return true;
}

static bool parse_seconds(struct word word, int64_t *ns)
{
    struct timestamp time;
    char text[32];

    if (word.length >= sizeof(text) || !memchr(word.text, '.', word.length))
        return false;
    *(char *)mempcpy(text, word.text, word.length) = '\0';
    if (timestamp_parse(text, NS_PER_SECOND, &time) || time.form != TIME_NUMBER)
        return false;
    *ns = time.ns;
    return true;
}

/* `flags` is the kernel's RWBS field: F if a flush comes first, the operation, then modifiers. */
static enum disk_operation operation_of(struct word flags, uint32_t bytes, bool has_command)
{
    bool flushes = flags.text[0] == 'F';
    char operation = flags.text[flushes && flags.length > 1];

    if (has_command)
        return DISK_OTHER;
    if (operation == 'D')
        return DISK_DISCARD;
    if (!bytes)
        return flushes ? DISK_FLUSH : operation == 'W' ? DISK_WRITE : DISK_OTHER;
    /* The kernel has no letter for writing zeroes. */
    return operation == 'R' ? DISK_READ : DISK_WRITE;
}

/* What all formats end in: RWBS [BYTES] [(COMMAND)] [SECTOR [+ SECTORS]] ... [NAME or ERROR] */
static bool parse_request(const char *at, struct block_event *event)
{
    struct word flags = take_word(&at);
    const char *last = strrchr(at, '[');
    bool has_command = false;
    uint64_t sectors = 0;

    if (!flags.length || !strchr("FRWDN", flags.text[0]) || !last || !strchr(last, ']'))
        return false;
    take_number(&at, &event->sector);
    if (take_character(&at, '(')) {
        has_command = *at != ')';
        at += strcspn(at, ")");
        at += *at == ')';
        event->sector = 0;
        take_number(&at, &event->sector);
    }
    if (take_character(&at, '+') &&
        (!take_number(&at, &sectors) || sectors > UINT32_MAX / SECTOR_SIZE))
        return false;
    event->bytes = sectors * SECTOR_SIZE;
    event->operation = operation_of(flags, event->bytes, has_command);
    event->needs_flush = flags.text[0] == 'F';
    event->failed = event->action >= BLOCK_COMPLETE && last[1] != '0';
    return true;
}

static enum line_kind parse_blkparse(const char *at, struct text_event *parsed)
{
    static const char letters[] = "QGIDRFMC";
    static const uint8_t actions[] = {BLOCK_QUEUE,      BLOCK_ALLOCATE, BLOCK_INSERT,
                                      BLOCK_ISSUE,      BLOCK_REQUEUE,  BLOCK_FRONT_MERGE,
                                      BLOCK_BACK_MERGE, BLOCK_COMPLETE};
    uint64_t cpu, sequence, pid;
    struct word action;

    if (!take_device(&at, &parsed->origin) || !take_number(&at, &cpu) ||
        !take_number(&at, &sequence) || !parse_seconds(take_word(&at), &parsed->event.time_ns))
        return LINE_OTHER;
    if (!take_number(&at, &pid) || !(action = take_word(&at)).length)
        return LINE_DAMAGED_EVENT;
    parsed->request = at;
    parsed->is_remap = action.length == 1 && *action.text == 'A';
    if (action.length != 1 || !strchr(letters, *action.text))
        return LINE_IGNORED_EVENT;
    parsed->origin.cpu = cpu;
    parsed->pid = pid;
    parsed->event.action = actions[strchr(letters, *action.text) - letters];
    return parse_request(at, &parsed->event) ? LINE_EVENT : LINE_DAMAGED_EVENT;
}

/*
 * The time is the last word that ends in a colon before the event's name. The search runs
 * backwards, because the line starts with a task's name, which may hold spaces and colons.
 */
static bool parse_time_before(const char *line, const char *event, int64_t *ns)
{
    const char *end = event, *start;

    while (end > line && end[-1] != ' ')
        end--;
    end = memrchr(line, ':', end - line);
    if (!end)
        return false;
    for (start = end; start > line && start[-1] != ' ' && start[-1] != ']';)
        start--;
    return parse_seconds((struct word){start, end - start}, ns);
}

static bool is_remap(struct word name)
{
    return !strncmp(name.text, "block_bio_remap:", name.length) ||
           !strncmp(name.text, "block_rq_remap:", name.length);
}

static enum line_kind parse_tracepoint(const char *line, struct text_event *parsed)
{
    static const struct {
        const char *name;
        enum block_action action;
    } tracepoints[] = {
        {"block_rq_issue:", BLOCK_ISSUE},
        {"block_rq_complete:", BLOCK_COMPLETE_REQUEST},
        {"block_rq_insert:", BLOCK_INSERT},
        {"block_bio_queue:", BLOCK_QUEUE},
        {"block_getrq:", BLOCK_ALLOCATE},
        {"block_rq_requeue:", BLOCK_REQUEUE},
        {"block_rq_merge:", BLOCK_REQUEST_MERGE},
        {"block_bio_frontmerge:", BLOCK_FRONT_MERGE},
        {"block_bio_complete:", BLOCK_COMPLETE_BIO},
    };
    enum line_kind kind = LINE_OTHER;

    for (const char *name = line; (name = strstr(name, "block_")); name++) {
        const char *at = name;
        struct word word = take_word(&at);
        bool has_time = parse_time_before(line, name, &parsed->event.time_ns);

        if (word.text[word.length - 1] != ':')
            continue;
        for (size_t i = 0; i < ARRAY_LENGTH(tracepoints); i++) {
            if (strncmp(name, tracepoints[i].name, word.length) != 0)
                continue;
            parsed->event.action = tracepoints[i].action;
            if (!has_time || !take_device(&at, &parsed->origin))
                return LINE_DAMAGED_EVENT;
            parsed->request = at;
            parsed->is_remap = false;
            return parse_request(at, &parsed->event) ? LINE_EVENT : LINE_DAMAGED_EVENT;
        }
        if (has_time && is_remap(word) && take_device(&at, &parsed->origin)) {
            parsed->request = at;
            parsed->is_remap = true;
        }
        if (has_time)
            kind = LINE_IGNORED_EVENT;
    }
    return kind;
}

/*
 * A longer line is taken for no event. Real lines are far shorter, and the search for event names
 * takes time quadratic in a line's length.
 */
#define EVENT_LINE_MAX 1024

static enum line_kind parse_line(const char *line, struct text_event *parsed)
{
    enum line_kind kind;

    *parsed = (struct text_event){0};
    if (*line == '#' || strnlen(line, EVENT_LINE_MAX) == EVENT_LINE_MAX)
        return LINE_OTHER;
    kind = parse_blkparse(line, parsed);
    return kind == LINE_OTHER ? parse_tracepoint(line, parsed) : kind;
}

bool is_block_text(struct bytes start)
{
    /* ftrace's header, under which other events may come first for a long time. */
    if (start.size >= 9 && !memcmp(start.data, "# tracer:", 9))
        return true;
    for (size_t at = 0, length; at < start.size; at += length + 1) {
        char line[EVENT_LINE_MAX];
        struct text_event parsed;
        enum line_kind kind;

        for (length = 0; at + length < start.size && !strchr("\r\n", start.data[at + length]);)
            length++;
        if (length >= sizeof(line))
            continue;
        *(char *)mempcpy(line, start.data + at, length) = '\0';
        kind = parse_line(line, &parsed);
        if (kind == LINE_EVENT || kind == LINE_IGNORED_EVENT)
            return true;
    }
    return false;
}

/* What the lines that are no events have to tell. */
struct remarks {
    char device[32];
    unsigned long long damaged, first_damaged, losses;
};

static void read_remark(struct remarks *remarks, const char *line)
{
    const char *counts = strstr(line, "entries-written:");
    uint64_t kept, written;

    /* blkparse's summary: "Events (sda): 1,364 entries". */
    if (!strncmp(line, "Events (", 8))
        snprintf(remarks->device, sizeof(remarks->device), "%.*s", (int)strcspn(line + 8, ")"),
                 line + 8);
    if (strstr(line, "[LOST ") || strstr(line, "PERF_RECORD_LOST") ||
        strstr(line, "EVENTS DROPPED]"))
        remarks->losses++;
    if (counts) {
        counts += strlen("entries-written:");
        remarks->losses += take_number(&counts, &kept) && take_character(&counts, '/') &&
                           take_number(&counts, &written) && kept < written;
    }
}

static void add_notes(const struct remarks *remarks, struct reading *reading)
{
    if (remarks->damaged)
        notes_add(&reading->notes, "%s: events that cannot be read: %llu, the first on line %llu",
                  reading->provenance.origin, remarks->damaged, remarks->first_damaged);
    if (remarks->losses)
        notes_add(&reading->notes, "the tracer says that it lost events, so whole requests may be "
                                   "missing: give it a larger buffer");
}

/* RWBS SECTOR + SECTORS <- (DEVICE) SECTOR. One that cannot be read only passes no owner on. */
static int take_remap(struct block_events *events, struct text_event *parsed, struct error *error)
{
    struct block_remap remap = {.device =
                                    device_number(parsed->origin.major, parsed->origin.minor)};
    const char *at = parsed->request;
    struct word flags = take_word(&at);
    struct block_origin source;
    uint64_t sectors;

    if (!take_number(&at, &parsed->event.sector) || !take_character(&at, '+') ||
        !take_number(&at, &sectors) || !take_character(&at, '<') || !take_character(&at, '-') ||
        !take_character(&at, '(') || !take_device(&at, &source) || !take_character(&at, ')') ||
        !take_number(&at, &remap.source_sector))
        return 0;
    remap.source_device = device_number(source.major, source.minor);
    parsed->event.bytes = sectors * SECTOR_SIZE;
    parsed->event.operation = operation_of(flags, parsed->event.bytes, false);
    return block_events_add_remap(events, remap, parsed->event, error);
}

/* The event of a bio ends in [NAME], and the name may have brackets of its own. */
static int take_event(struct block_events *events, struct text_event *parsed, struct error *error)
{
    enum block_action action = parsed->event.action;

    if (events->programs &&
        (action == BLOCK_QUEUE || action == BLOCK_ALLOCATE || action == BLOCK_FRONT_MERGE)) {
        const char *start = parsed->request + strcspn(parsed->request, "[") + 1;
        const char *end = strrchr(start, ']');
        char name[OWNER_PROGRAM_SIZE];
        int task;

        snprintf(name, sizeof(name), "%.*s", end ? (int)(end - start) : 0, start);
        task = programs_task(events->programs, name, parsed->pid);
        if (task < 0)
            return fail_no_memory(error);
        parsed->origin.task = task;
    }
    return block_events_add(events, parsed->origin, parsed->event, error);
}

int block_text_read(struct input *input, struct job_log *log, struct reading *reading,
                    struct error *error)
{
    struct block_events events;
    struct remarks remarks = {0};
    char *line;
    int result = block_events_start(&events, log, false, reading, error);

    while (!result && (result = input_line(input, &line, error)) > 0) {
        struct text_event parsed;
        enum line_kind kind = parse_line(line, &parsed);

        if (kind == LINE_OTHER)
            read_remark(&remarks, line);
        if (kind == LINE_DAMAGED_EVENT && !remarks.damaged++)
            remarks.first_damaged = input_line_number(input);
        if (kind == LINE_IGNORED_EVENT && parsed.is_remap && events.programs)
            result = take_remap(&events, &parsed, error);
        else
            result = kind == LINE_EVENT ? take_event(&events, &parsed, error) : 0;
    }
    add_notes(&remarks, reading);
    block_events_name(&events, remarks.device);
    if (!result)
        result = block_events_match(&events, 0, reading, error);
    block_events_free(&events);
    return result;
}
