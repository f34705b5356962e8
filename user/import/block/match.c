/*
 * Pairs events into the jobs that the live probe would have seen. A trace names no request, so an
 * event is matched by its device, operation and sector. If several requests fit, it goes to the
 * latest. Any choice gives the same queue lengths, but with this one a request whose completion was
 * lost cannot take the completions of those after it.
 */
#include <stdlib.h>

#include "import/block/programs.h"
#include "import/block/requests.h"

/*
 * A write that needs a flush completes twice: when its data is written, and again, with no bytes,
 * after the flush. The first looks like any write's, so each write is held until this many later
 * ones have completed. With fewer, such a write may end too early and its second completion count
 * as an empty write. More keep more requests in the table.
 */
#define WRITES_HELD 2048
#define EVENTS_PER_PROGRESS 65536

struct matcher {
    struct block_events *events;
    struct requests requests;
    struct {
        uint32_t number;
        uint64_t serial;
    } held[WRITES_HELD];
    uint64_t writes, jobs;
    uint64_t never_arrived, never_completed, had_rivals, ownerless;
    struct error *error;
};

static struct request request_of(const struct block_event *event, enum request_state state)
{
    return (struct request){
        .job = {event->time_ns, event->time_ns, 0, event->bytes, event->station, JOB_SERVED,
                event->operation, ROSTER_OTHER},
        .sector = event->sector,
        .remaining = event->bytes,
        .state = state,
    };
}

static uint32_t find(struct matcher *matcher, const struct block_event *event,
                     enum request_state state, bool *rivals)
{
    struct request like = request_of(event, state);

    return requests_find(&matcher->requests, &like, rivals);
}

static int add(struct matcher *matcher, const struct block_event *event, enum request_state state)
{
    const struct block_events *events = matcher->events;
    struct request request = request_of(event, state);
    int owner = events->programs
                    ? programs_owner(events->programs, &events->devices[event->station], event)
                    : ROSTER_OTHER;

    if (owner < 0)
        return fail_no_memory(matcher->error);
    request.job.owner = owner;
    return requests_add(&matcher->requests, request) ? 0 : fail_no_memory(matcher->error);
}

/* Logs no job, but 1 more of one of the station's totals at that time. */
static int tally(struct matcher *matcher, uint16_t station, int64_t time_ns, int total)
{
    struct logged_job mark = {time_ns, time_ns, .bytes = total, .station = station,
                              .outcome = JOB_TALLY};

    return job_log_add(matcher->events->log, &mark, matcher->error);
}

static int finish(struct matcher *matcher, uint32_t number)
{
    struct logged_job job = matcher->requests.all[number].job;

    requests_remove(&matcher->requests, number);
    matcher->jobs++;
    matcher->ownerless += job.owner == ROSTER_OTHER;
    return job_log_add(matcher->events->log, &job, matcher->error);
}

/* Keeps a write that looks finished for a while, and lets go of the one kept longest. */
static int hold(struct matcher *matcher, uint32_t number)
{
    struct request *all = matcher->requests.all;
    size_t slot = matcher->writes++ % WRITES_HELD;
    uint32_t oldest = matcher->held[slot].number;
    bool is_still_held = oldest && all[oldest].serial == matcher->held[slot].serial;

    all[number].state = REQUEST_WRITTEN;
    matcher->held[slot].number = number;
    matcher->held[slot].serial = all[number].serial;
    return is_still_held ? finish(matcher, oldest) : 0;
}

static bool is_empty_write(const struct block_event *event)
{
    return event->operation == DISK_WRITE && !event->bytes;
}

/* A request that was handed back is inserted again, and is no new job. */
static int insert(struct matcher *matcher, const struct block_event *event)
{
    uint32_t number = find(matcher, event, REQUEST_REQUEUED, NULL);

    if (!number)
        return add(matcher, event, REQUEST_WAITING);
    matcher->requests.all[number].state = REQUEST_WAITING;
    return 0;
}

static uint32_t find_unissued(struct matcher *matcher, const struct block_event *event)
{
    uint32_t number = find(matcher, event, REQUEST_REQUEUED, NULL);

    return number ? number : find(matcher, event, REQUEST_WAITING, NULL);
}

static int issue(struct matcher *matcher, const struct block_event *event)
{
    uint32_t number = find_unissued(matcher, event);
    struct request *request;

    if (!number)
        return add(matcher, event, REQUEST_ISSUED);
    request = &matcher->requests.all[number];
    request->state = REQUEST_ISSUED;
    request->job.wait_ns = event->time_ns - request->job.arrival_ns;
    /* Bios may have joined it while it waited. */
    request->job.bytes += event->bytes - request->remaining;
    request->remaining = event->bytes;
    return 0;
}

static int requeue(struct matcher *matcher, const struct block_event *event)
{
    uint32_t number = find(matcher, event, REQUEST_ISSUED, NULL);

    if (number || (number = find(matcher, event, REQUEST_WAITING, NULL)))
        matcher->requests.all[number].state = REQUEST_REQUEUED;
    return tally(matcher, event->station, event->time_ns, DISK_REQUEUES);
}

/*
 * A bio joined the front of a request, which now starts at the bio's sector. If none is found, the
 * request was still in its task's private batch (its plug) and has not arrived yet.
 */
static int merge_in_front(struct matcher *matcher, const struct block_event *event)
{
    struct block_event behind = *event;
    uint32_t number;

    behind.sector += event->bytes / SECTOR_SIZE;
    number = find(matcher, &behind, REQUEST_WAITING, NULL);
    if (number)
        requests_move(&matcher->requests, number, event->sector);
    return 0;
}

static int merge_away(struct matcher *matcher, const struct block_event *event)
{
    uint32_t number = find(matcher, event, REQUEST_WAITING, NULL);

    if (!number)
        return 0;
    matcher->requests.all[number].job.completion_ns = event->time_ns;
    matcher->requests.all[number].job.outcome = JOB_UNSERVED;
    return finish(matcher, number);
}

static struct request *note_completion(struct matcher *matcher, uint32_t number,
                                       const struct block_event *event)
{
    struct request *request = &matcher->requests.all[number];

    request->job.completion_ns = event->time_ns;
    if (event->failed)
        request->job.outcome = JOB_FAILED;
    return request;
}

static int count_unmatched(struct matcher *matcher, const struct block_event *event)
{
    matcher->never_arrived++;
    return tally(matcher, event->station, event->time_ns, TOTAL_LOST_EVENTS);
}

/* Either data written with a flush, completing again, or the write that carries an fsync. */
static int complete_empty_write(struct matcher *matcher, const struct block_event *event)
{
    uint32_t number = event->sector ? find(matcher, event, REQUEST_WRITTEN, NULL) : 0;

    if (!number)
        return tally(matcher, event->station, event->time_ns, DISK_EMPTY_WRITES);
    note_completion(matcher, number, event);
    return finish(matcher, number);
}

/* A request may complete in pieces. It stays, at the sector of its rest, until the last one. */
static int complete_request(struct matcher *matcher, const struct block_event *event)
{
    bool rivals = false;
    uint32_t number = find(matcher, event, REQUEST_ISSUED, &rivals);
    struct request *request;

    if (!number && !(number = find_unissued(matcher, event)))
        return count_unmatched(matcher, event);
    matcher->had_rivals += rivals;
    request = note_completion(matcher, number, event);
    if (event->operation != DISK_OTHER && event->bytes < request->remaining) {
        request->remaining -= event->bytes;
        requests_move(&matcher->requests, number, event->sector + event->bytes / SECTOR_SIZE);
        return 0;
    }
    return event->operation == DISK_WRITE ? hold(matcher, number) : finish(matcher, number);
}

static int match_request(struct matcher *matcher, const struct block_event *event)
{
    bool is_completion = event->action == BLOCK_COMPLETE || event->action == BLOCK_COMPLETE_REQUEST;

    if (is_empty_write(event))
        return is_completion ? complete_empty_write(matcher, event) : 0;
    switch (event->action) {
    case BLOCK_INSERT:
        return insert(matcher, event);
    case BLOCK_ISSUE:
        return issue(matcher, event);
    case BLOCK_REQUEUE:
        return requeue(matcher, event);
    case BLOCK_FRONT_MERGE:
        return merge_in_front(matcher, event);
    case BLOCK_REQUEST_MERGE:
        return merge_away(matcher, event);
    default:
        return is_completion ? complete_request(matcher, event) : 0;
    }
}

static int match_bio(struct matcher *matcher, struct block_event event)
{
    bool rivals = false;
    uint32_t number;

    /*
     * Bios are matched by where they end, because splitting moves a bio's start but never its end.
     */
    event.sector += event.bytes / SECTOR_SIZE;
    if (is_empty_write(&event)) {
        event.operation = DISK_FLUSH;
        event.sector = 0;
    }
    if (event.action == BLOCK_QUEUE)
        return add(matcher, &event, REQUEST_ISSUED);
    number = find(matcher, &event, REQUEST_ISSUED, &rivals);
    if (!number)
        return count_unmatched(matcher, &event);
    matcher->had_rivals += rivals;
    note_completion(matcher, number, &event);
    return finish(matcher, number);
}

/* When the trace ends, the writes still held are done, and anything else never completed. */
static int finish_the_rest(struct matcher *matcher)
{
    int result = 0;

    for (uint32_t number = 1; number < matcher->requests.room && !result; number++) {
        const struct request *request = &matcher->requests.all[number];

        if (request->state == REQUEST_WRITTEN) {
            result = finish(matcher, number);
        } else if (request->state != REQUEST_UNUSED) {
            matcher->never_completed++;
            result =
                tally(matcher, request->job.station, request->job.arrival_ns, TOTAL_LOST_EVENTS);
        }
    }
    return result;
}

static int match(struct matcher *matcher, const struct block_event *event)
{
    const struct block_events *events = matcher->events;
    const struct traced_device *device =
        event->action < BLOCK_HINT_NAME ? &events->devices[event->station] : NULL;

    if (events->programs && programs_follow(events->programs, device, event))
        return fail_no_memory(matcher->error);
    if (!device)
        return 0;
    return device->has_requests ? match_request(matcher, event) : match_bio(matcher, *event);
}

static int match_all(struct matcher *matcher, int64_t zero_ns, const struct reading *reading)
{
    struct sorter *sorted = &matcher->events->sorted;
    struct block_event event;
    int result;

    while ((result = sorter_take(sorted, &event, matcher->error)) > 0) {
        event.time_ns -= zero_ns;
        result = match(matcher, &event);
        if (result)
            return result;
        if (sorted->taken % EVENTS_PER_PROGRESS == 0)
            report_progress(reading, STAGE_MATCH, (double)sorted->taken / (double)sorted->added);
    }
    return result ? result : finish_the_rest(matcher);
}

/* The issue of a request does not show the queue inside the device, so turns are inferred. */
static void conclude_owners(const struct matcher *matcher, struct reading *reading)
{
    struct job_log *log = matcher->events->log;

    log->has_owners = matcher->events->has_tasks;
    if (!log->has_owners) {
        notes_add(&reading->notes,
                  "%s does not say who queued each I/O, which --by needs: trace block_bio_queue "
                  "too, or blktrace's queue events",
                  reading->provenance.origin);
        return;
    }
    for (size_t i = 0; i < log->station_count; i++)
        log->stations[i].flags |= STATION_OWNED | STATION_TURNS_INFERRED;
    if (matcher->ownerless)
        notes_add(&reading->notes,
                  "requests that count as '%s', because the trace does not show who queued them: "
                  "%llu",
                  OWNER_OTHER, (unsigned long long)matcher->ownerless);
}

static int conclude(const struct matcher *matcher, struct reading *reading)
{
    struct job_log *log = matcher->events->log;
    unsigned long long never_arrived = matcher->never_arrived;
    unsigned long long never_completed = matcher->never_completed;

    if (!matcher->jobs)
        return fail(matcher->error, -EINVAL,
                    "%s has no whole request (arrivals without a completion: %llu, completions "
                    "without an arrival: %llu): trace at least block_rq_issue and "
                    "block_rq_complete, on all CPUs",
                    reading->provenance.origin, never_completed, never_arrived);
    if (never_arrived || never_completed)
        notes_add(&reading->notes,
                  "unmatched records are left out and counted as lost events (arrivals without a "
                  "completion: %llu, completions without an arrival: %llu)",
                  never_completed, never_arrived);
    if (matcher->had_rivals)
        notes_add(&reading->notes,
                  "completions that fit more than one request for the same sectors: %llu. Counts "
                  "and means hold, but those requests' own latencies may be swapped",
                  (unsigned long long)matcher->had_rivals);
    for (size_t i = 0; i < log->station_count; i++)
        if (!matcher->events->devices[i].has_requests)
            log->stations[i].flags |= STATION_NO_WAIT;
    if (matcher->events->programs)
        conclude_owners(matcher, reading);
    return 0;
}

int block_events_match(struct block_events *events, int64_t zero_ns, struct reading *reading,
                       struct error *error)
{
    struct matcher *matcher = calloc(1, sizeof(*matcher));
    int result;

    if (!matcher)
        return fail_no_memory(error);
    matcher->events = events;
    matcher->error = error;
    result = requests_grow(&matcher->requests) ? match_all(matcher, zero_ns, reading)
                                               : fail_no_memory(error);
    if (!result)
        result = conclude(matcher, reading);
    requests_free(&matcher->requests);
    free(matcher);
    return result;
}
