/*
 * Gathers a trace's events: gives each device a station, drops the events that pairing will not
 * need, and hands the rest to a sorter. match.c pairs them.
 */
#include "import/block/events.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"
#include "import/block/programs.h"
#include "kinds/disk/kind.h"

_Static_assert(sizeof(struct block_event) == sizeof(struct item), "events are sorted as items");

static void count_operation(struct station *disk, const struct logged_job *job)
{
    uint128_t *totals = &disk->totals[DISK_TOTAL(job->operation, 0)];

    totals[OPERATION_COMPLETIONS]++;
    totals[OPERATION_BYTES] += job->bytes;
    totals[OPERATION_RESIDENCE_NS] += job->completion_ns - job->arrival_ns;
    disk->totals[DISK_FAILED] += job->outcome == JOB_FAILED;
}

int block_events_start(struct block_events *events, struct job_log *log, bool by_pid,
                       const struct reading *reading, struct error *error)
{
    *events = (struct block_events){.log = log};
    if (reading->options->by == BY_CGROUP)
        return fail(error, -EINVAL,
                    "%s is a block trace, which names programs but no cgroups: use --by program",
                    reading->provenance.origin);
    if (reading->options->by != BY_PROGRAM)
        return 0;
    events->programs = programs_new(&log->roster, by_pid);
    return events->programs ? 0 : fail_no_memory(error);
}

static int add_device(struct block_events *events, struct block_origin origin, struct error *error)
{
    struct traced_device *devices =
        reallocarray(events->devices, events->log->station_count + 1, sizeof(*devices));
    struct station_facts *facts;
    char name[32];
    int number;

    if (!devices)
        return fail_no_memory(error);
    events->devices = devices;
    events->log->count_served = count_operation;
    snprintf(name, sizeof(name), "%u:%u", origin.major, origin.minor);
    number = job_log_add_station(events->log, &disk_kind, name, error);
    if (number < 0)
        return number;
    devices[number] = (struct traced_device){.major = origin.major, .minor = origin.minor};
    facts = &events->log->stations[number].facts;
    snprintf(facts->alias, sizeof(facts->alias), "%u,%u", origin.major, origin.minor);
    return number;
}

/* Returns the device's station number or a negative errno. */
static int find_device(struct block_events *events, struct block_origin origin, struct error *error)
{
    size_t count = events->log->station_count;

    for (size_t i = 0, at = events->latest_device; i < count; i++, at = (at + 1) % count) {
        if (events->devices[at].major == origin.major &&
            events->devices[at].minor == origin.minor) {
            events->latest_device = at;
            return (int)at;
        }
    }
    return add_device(events, origin, error);
}

/*
 * Settles what only the order of events on one CPU can tell, before sorting loses it. blktrace
 * writes the same back merge for a bio that joins a request and for a request that joins another,
 * and only the second takes a job out of the queue. A merge is the bio's if it has the sector of
 * the bio that this CPU has just queued. Returns false for an event of no further use.
 */
static bool interpret(struct traced_device *device, uint32_t cpu, struct block_event *event)
{
    uint64_t *submitting = &device->submitting[cpu % CPU_SLOTS];
    bool is_submitted_bio = *submitting == event->sector + 1;

    switch (event->action) {
    case BLOCK_QUEUE:
        device->has_bios = true;
        *submitting = event->sector + 1;
        return !device->has_requests;
    case BLOCK_COMPLETE:
    case BLOCK_COMPLETE_BIO:
        return true;
    case BLOCK_ALLOCATE:
    case BLOCK_BACK_MERGE:
        device->has_requests = true;
        *submitting = 0;
        if (event->action == BLOCK_ALLOCATE || is_submitted_bio)
            return false;
        event->action = BLOCK_REQUEST_MERGE;
        return true;
    default:
        device->has_requests = true;
        return true;
    }
}

static int keep(struct block_events *events, struct block_event event, uint32_t task,
                struct error *error)
{
    event.order = (int64_t)events->sorted.added * BLOCK_TASKS + task;
    return sorter_add(&events->sorted, &event, error);
}

int block_events_add(struct block_events *events, struct block_origin origin,
                     struct block_event event, struct error *error)
{
    bool tells_owner =
        events->programs && (event.action == BLOCK_QUEUE || event.action == BLOCK_ALLOCATE);
    int station;

    if (!events->has_first || event.time_ns < events->first_ns)
        events->first_ns = event.time_ns;
    events->has_first = true;
    /* Commands to a controller, such as NVMe's admin queue, belong to no disk. */
    if (!origin.major && !origin.minor)
        return 0;
    station = find_device(events, origin, error);
    if (station < 0)
        return station;
    /* These have no place on the disk, so whatever sector they show must not keep them apart. */
    if (event.operation == DISK_FLUSH || event.operation == DISK_OTHER)
        event.sector = 0;
    events->has_tasks |= tells_owner;
    if (!interpret(&events->devices[station], origin.cpu, &event) && !tells_owner)
        return 0;
    event.station = station;
    return keep(events, event, origin.task, error);
}

int block_events_add_remap(struct block_events *events, struct block_remap remap,
                           struct block_event event, struct error *error)
{
    struct block_event source = event;
    uint32_t sectors = event.bytes / SECTOR_SIZE % BLOCK_TASKS;
    int result;

    if (event.operation == DISK_FLUSH)
        event.sector = remap.source_sector = 0;
    source.action = BLOCK_HINT_SOURCE;
    source.sector = remap.source_sector;
    source.bytes = remap.source_device;
    event.action = BLOCK_HINT_TARGET;
    event.bytes = remap.device;
    result = keep(events, source, sectors, error);
    return result ? result : keep(events, event, 0, error);
}

int block_events_add_name(struct block_events *events, int64_t time_ns, uint32_t pid,
                          const char *name, struct error *error)
{
    struct block_event note = {.time_ns = time_ns, .sector = pid, .action = BLOCK_HINT_NAME};
    int task = programs_task(events->programs, name, pid);

    if (task < 0)
        return fail_no_memory(error);
    programs_presume(events->programs, pid, task);
    return keep(events, note, task, error);
}

void block_events_name(struct block_events *events, const char *name)
{
    struct station *disk = events->log->stations;

    if (events->log->station_count != 1 || !*name)
        return;
    copy_text(disk->facts.alias, sizeof(disk->facts.alias), disk->name);
    station_name(disk, &disk_kind, name);
}

void block_events_free(struct block_events *events)
{
    sorter_free(&events->sorted);
    programs_free(events->programs);
    free(events->devices);
}
