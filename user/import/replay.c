/*
 * Turns a job log into observations. Jobs come sorted by arrival and wait in a heap until they
 * complete, so each station's tracker sees arrivals and departures in order of time, as if live.
 * Beyond the sorter, memory grows only with the jobs present at once.
 */
#include <stdlib.h>
#include <string.h>

#include "core/tracker.h"
#include "import/books.h"

/*
 * Refuses an --every that is probably in the wrong unit, rather than writing reports for hours. A
 * lower limit would also refuse fine steps that are meant.
 */
#define OBSERVATIONS_MAX 10000000
/* A log has no intervals of its own to give to a caller who asks for those. */
#define PIECES_BY_DEFAULT 100
#define JOBS_PER_PROGRESS 65536

struct replay {
    struct reader reader;
    struct reading *reading;
    struct job_log log;
    struct tracker *trackers; /* By the log's station numbers. */
    size_t *in_order;         /* Those numbers, in the order of an observation. */
    struct books books;

    struct logged_job upcoming;
    bool has_upcoming;
    /* By completion, then arrival. A job's tag is how many others it found at its station. */
    struct heap present;

    struct range range;
    int64_t step_ns, now_ns;
    bool has_started, has_ended;
};

/* The heap sorts by the first two members, so a job that is present has them swapped. */
static struct logged_job swap_times(struct logged_job job)
{
    int64_t arrival_ns = job.arrival_ns;

    job.arrival_ns = job.completion_ns;
    job.completion_ns = arrival_ns;
    return job;
}

static int fetch(struct replay *replay, struct error *error)
{
    struct sorter *jobs = &replay->log.jobs;
    int result = sorter_take(jobs, &replay->upcoming, error);

    replay->has_upcoming = result > 0;
    if (jobs->taken % JOBS_PER_PROGRESS == 0)
        report_progress(replay->reading, STAGE_REPLAY, (double)jobs->taken / (double)jobs->added);
    return result < 0 ? result : 0;
}

static int arrive(struct replay *replay, struct error *error)
{
    struct logged_job job = replay->upcoming, swapped = swap_times(job);
    struct tracker *tracker = &replay->trackers[job.station];
    struct heap_entry entry = {.tag = tracker->station.n_end};

    memcpy(&entry.item, &swapped, sizeof(entry.item));
    if (job.outcome == JOB_TALLY)
        tracker->station.totals[job.bytes]++;
    else if (tracker_arrive(tracker, job.arrival_ns, NULL) || heap_push(&replay->present, &entry) ||
             books_arrive(&replay->books, &job))
        return fail_no_memory(error);
    return fetch(replay, error);
}

static int depart(struct replay *replay, struct error *error)
{
    struct heap_entry entry = heap_pop(&replay->present);
    struct tracker *tracker;
    struct logged_job job;
    int failed;

    memcpy(&job, &entry.item, sizeof(job));
    job = swap_times(job);
    tracker = &replay->trackers[job.station];
    if (job.outcome == JOB_UNSERVED) {
        failed = tracker_leave_unserved(tracker, job.completion_ns);
    } else {
        failed = tracker_complete(tracker, job.completion_ns,
                                  &(struct tracked_job){job.arrival_ns, entry.tag}, job.wait_ns);
        if (replay->log.count_served)
            replay->log.count_served(&tracker->station, &job);
    }
    return failed || books_depart(&replay->books, &job) ? fail_no_memory(error) : 0;
}

/* At one instant earlier jobs complete, then jobs arrive, then those that take no time complete. */
static bool departure_is_next(const struct replay *replay)
{
    const struct item *leaving;

    if (!replay->present.count || !replay->has_upcoming)
        return replay->present.count > 0;
    leaving = &replay->present.entries[0].item;
    return leaving->key <= replay->upcoming.arrival_ns &&
           leaving->tie < replay->upcoming.arrival_ns;
}

/* Plays every event before `end_ns`. */
static int play(struct replay *replay, int64_t end_ns, struct error *error)
{
    int result = 0;

    while (!result) {
        if (departure_is_next(replay)) {
            if (replay->present.entries[0].item.key >= end_ns)
                break;
            result = depart(replay, error);
        } else {
            if (!replay->has_upcoming || replay->upcoming.arrival_ns >= end_ns)
                break;
            result = arrive(replay, error);
        }
    }
    return result;
}

/* Ends every station's observation. Those selected go into `observation`, unless it is NULL. */
static int cut(struct replay *replay, int64_t now_ns, struct observation *observation,
               struct error *error)
{
    for (size_t i = 0; i < replay->log.station_count; i++) {
        struct tracker *tracker = &replay->trackers[replay->in_order[i]];
        const struct station *station = &tracker->station;
        bool is_wanted =
            observation && selection_includes(replay->reading->options->selection, station);
        struct station *into =
            is_wanted ? observation_station(observation, station->kind, station->name) : NULL;

        if ((is_wanted && !into) || tracker_cut(tracker, now_ns, into) ||
            books_cut(&replay->books, replay->in_order[i], now_ns, into))
            return fail_no_memory(error);
    }
    replay->now_ns = now_ns;
    return 0;
}

/*
 * The events before the range are played too and their counts thrown away, so that the jobs already
 * present at its start are known.
 */
static int skip_to_range(struct replay *replay, struct error *error)
{
    int result = fetch(replay, error);

    replay->has_started = true;
    if (!result)
        result = play(replay, replay->range.from_ns, error);
    return result ? result : cut(replay, replay->range.from_ns, NULL, error);
}

static int next(struct reader *reader, struct observation *observation, struct error *error)
{
    struct replay *replay = (struct replay *)reader;
    int result = replay->has_started ? 0 : skip_to_range(replay, error);
    int64_t end_ns = replay->range.to_ns;

    if (result || replay->has_ended)
        return result;
    replay->has_ended = !replay->step_ns || end_ns - replay->now_ns <= replay->step_ns;
    if (!replay->has_ended)
        end_ns = replay->now_ns + replay->step_ns;
    observation_clear(observation);
    observation->start_ns = replay->now_ns;
    observation->has_wall_clock = replay->log.has_wall_clock;
    observation->duration_ns = end_ns - replay->now_ns;
    /* An event on a border belongs to the later observation, and the last includes its end. */
    result = play(replay, end_ns + replay->has_ended, error);
    if (!result)
        result = cut(replay, end_ns, observation, error);
    return result ? result : 1;
}

static void close_replay(struct reader *reader)
{
    struct replay *replay = (struct replay *)reader;

    for (size_t i = 0; replay->trackers && i < replay->log.station_count; i++)
        tracker_free(&replay->trackers[i]);
    free(replay->trackers);
    free(replay->in_order);
    books_close(&replay->books);
    heap_free(&replay->present);
    job_log_free(&replay->log);
    free(replay);
}

static int choose_range(struct replay *replay, struct error *error)
{
    struct source_options options = *replay->reading->options;
    const struct job_log *log = &replay->log;
    struct range *range = &replay->range;
    int result = range_resolve(range, replay->reading, log->span, log->has_wall_clock, error);

    if (result)
        return result;
    if (options.pieces == SIZE_MAX)
        options.pieces = PIECES_BY_DEFAULT;
    replay->step_ns = range_step_ns(*range, &options);
    if (replay->step_ns && (range->to_ns - range->from_ns) / replay->step_ns > OBSERVATIONS_MAX)
        return fail(error, -E2BIG,
                    "that cuts %s into over %d observations: use a longer --every or a shorter "
                    "range",
                    human_seconds(seconds_of(range->to_ns - range->from_ns)).text,
                    OBSERVATIONS_MAX);
    return 0;
}

static int compare_names(const void *a, const void *b, void *context)
{
    const struct station *stations = context;

    return strverscmp(stations[*(const size_t *)a].name, stations[*(const size_t *)b].name);
}

static int start_trackers(struct replay *replay, struct error *error)
{
    const struct job_log *log = &replay->log;

    replay->trackers = calloc(log->station_count, sizeof(*replay->trackers));
    replay->in_order = calloc(log->station_count, sizeof(*replay->in_order));
    if (!replay->trackers || !replay->in_order || books_open(&replay->books, log))
        return fail_no_memory(error);
    for (size_t i = 0; i < log->station_count; i++) {
        tracker_start(&replay->trackers[i], log->span.from_ns);
        replay->trackers[i].station = log->stations[i];
        replay->in_order[i] = i;
    }
    qsort_r(replay->in_order, log->station_count, sizeof(size_t), compare_names, log->stations);
    return 0;
}

int replay_open(struct reader **reader, struct job_log *log, struct reading *reading,
                struct error *error)
{
    struct replay *replay = malloc(sizeof(*replay));
    int result;

    if (!replay)
        return fail_no_memory(error);
    *replay = (struct replay){.reader = {next, close_replay}, .reading = reading, .log = *log};
    *log = (struct job_log){0};
    result = choose_range(replay, error);
    if (!result)
        result = start_trackers(replay, error);
    if (result) {
        close_replay(&replay->reader);
        return result;
    }
    if (replay->log.roster.has_overflowed)
        notes_add(&reading->notes, "%s names over %d owners: those after them count as '%s'",
                  reading->provenance.origin, ROSTER_MAX, OWNER_OTHER);
    *reader = &replay->reader;
    return 0;
}
