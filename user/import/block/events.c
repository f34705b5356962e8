/*
 * Gathers a trace's events: gives each device a station, drops the events that pairing will not
 * need, and hands the rest to a sorter. match.c pairs them.
 */
#include "import/block/events.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"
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

int block_events_add(struct block_events *events, struct block_origin origin,
                     struct block_event event, struct error *error)
{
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
    if (!interpret(&events->devices[station], origin.cpu, &event))
        return 0;
    event.station = station;
    event.order = (int64_t)events->sorted.added;
    return sorter_add(&events->sorted, &event, error);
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
    free(events->devices);
}
