/* Jobs that the program reports itself. */
#include <stdlib.h>
#include <string.h>

#include "api/handle.h"
#include "base/text.h"
#include "kinds/queue/kind.h"

/* What lies in a struct opstat_job. */
struct fed_job {
    struct tracked_job tracked;
    uint64_t queue;
    uint64_t owner; /* The handle's address while the job is present, and 0 afterwards. */
};

_Static_assert(sizeof(struct fed_job) == sizeof(struct opstat_job), "the size is public");

static int add_queue(struct opstat *opstat, const char *name)
{
    struct feed *feed = &opstat->feed;
    struct tracker *queues;

    if (feed->count == OBSERVATION_STATIONS_MAX)
        return fail(&opstat->error, -E2BIG, "more than %d queues", OBSERVATION_STATIONS_MAX);
    queues = reallocarray(feed->queues, feed->count + 1, sizeof(*queues));
    if (!queues)
        return fail_no_memory(&opstat->error);
    feed->queues = queues;
    tracker_start(&queues[feed->count], feed->start_ns);
    station_name(&queues[feed->count].station, &queue_kind, name);
    return (int)feed->count++;
}

static int find_queue(struct opstat *opstat, const char *name)
{
    char printable[STATION_NAME_SIZE];

    if (!*name || strlen(name) >= sizeof(printable))
        return fail(&opstat->error, -EINVAL, "a queue's name takes from 1 to %zu bytes",
                    sizeof(printable) - 1);
    copy_printable(printable, sizeof(printable), name);
    for (size_t i = 0; i < opstat->feed.count; i++)
        if (strcmp(opstat->feed.queues[i].station.name, printable) == 0)
            return (int)i;
    return add_queue(opstat, name);
}

static int word_failure(struct opstat *opstat, const struct tracker *queue, int64_t now_ns,
                        int code)
{
    if (code == -EINVAL)
        return fail(&opstat->error, code, "time runs backwards at the queue %s: %lld after %lld",
                    queue->station.name, (long long)now_ns, (long long)queue->now_ns);
    return code ? fail_no_memory(&opstat->error) : 0;
}

int opstat_arrive(struct opstat *opstat, const char *queue_name, int64_t now_ns,
                  struct opstat_job *job)
{
    struct fed_job fed = {.owner = (uintptr_t)opstat};
    struct tracker *queue;
    int result;

    if (!opstat->feed.count) {
        if (handle_require_unopened(opstat))
            return -EBUSY;
        opstat->feed.start_ns = now_ns;
    }
    result = find_queue(opstat, queue_name);
    if (result < 0)
        return result;
    fed.queue = result;
    queue = &opstat->feed.queues[result];
    result = tracker_arrive(queue, now_ns, &fed.tracked);
    if (!result)
        memcpy(job, &fed, sizeof(fed));
    return word_failure(opstat, queue, now_ns, result);
}

int opstat_complete(struct opstat *opstat, struct opstat_job *job, int64_t now_ns, int64_t wait_ns)
{
    struct tracker *queue;
    struct fed_job fed;
    int result;

    memcpy(&fed, job, sizeof(fed));
    if (fed.owner != (uintptr_t)opstat || fed.queue >= opstat->feed.count ||
        !opstat->feed.queues[fed.queue].station.n_end)
        return fail(&opstat->error, -EINVAL, "that job did not arrive here, or has left already");
    queue = &opstat->feed.queues[fed.queue];
    if (now_ns >= queue->now_ns && wait_ns > (__int128)now_ns - fed.tracked.arrival_ns)
        return fail(&opstat->error, -EINVAL, "a job cannot wait for longer than it is present");
    result = tracker_complete(queue, now_ns, &fed.tracked, wait_ns < 0 ? 0 : wait_ns);
    if (result)
        return word_failure(opstat, queue, now_ns, result);
    queue->station.flags |= wait_ns < 0 ? STATION_NO_WAIT : 0;
    *job = (struct opstat_job){{0}};
    return 0;
}

int opstat_cut(struct opstat *opstat, int64_t now_ns)
{
    struct feed *feed = &opstat->feed;
    struct observation *observation = &opstat->session.observation;

    if (!feed->count)
        return fail(&opstat->error, -ENODATA, "no job has been reported with opstat_arrive()");
    for (const struct tracker *queue = feed->queues; queue < feed->queues + feed->count; queue++)
        if (now_ns < queue->now_ns)
            return word_failure(opstat, queue, now_ns, -EINVAL);
    observation_clear(observation);
    observation->start_ns = feed->start_ns;
    observation->duration_ns = (uint64_t)now_ns - (uint64_t)feed->start_ns;
    for (struct tracker *queue = feed->queues; queue < feed->queues + feed->count; queue++) {
        struct station *into = observation_station(observation, &queue_kind, queue->station.name);

        if (!into || tracker_cut(queue, now_ns, into))
            return fail_no_memory(&opstat->error);
    }
    feed->start_ns = now_ns;
    return handle_analyse(opstat);
}
