/* Keeps the stations of a job log and the time that it spans, and hands its jobs to a sorter. */
#include "import/job_log.h"

#include <stdlib.h>

_Static_assert(sizeof(struct logged_job) == sizeof(struct item), "jobs are sorted as items");
_Static_assert(OBSERVATION_STATIONS_MAX <= 1 << JOB_STATION_BITS, "a job can name any station");

int job_log_add_station(struct job_log *log, const struct kind *kind, const char *name,
                        struct error *error)
{
    size_t count = log->station_count;

    if (count == OBSERVATION_STATIONS_MAX)
        return fail(error, -E2BIG, "more than %d different stations", OBSERVATION_STATIONS_MAX);
    /* The array is full whenever the count is a power of two. */
    if ((count & (count - 1)) == 0) {
        struct station *stations =
            reallocarray(log->stations, count ? 2 * count : 1, sizeof(*stations));

        if (!stations)
            return fail_no_memory(error);
        log->stations = stations;
    }
    log->stations[count] = (struct station){0};
    station_name(&log->stations[count], kind, name);
    return (int)log->station_count++;
}

int job_log_add(struct job_log *log, const struct logged_job *job, struct error *error)
{
    if (!log->jobs.added || job->arrival_ns < log->span.from_ns)
        log->span.from_ns = job->arrival_ns;
    if (!log->jobs.added || job->completion_ns > log->span.to_ns)
        log->span.to_ns = job->completion_ns;
    return sorter_add(&log->jobs, job, error);
}

void job_log_free(struct job_log *log)
{
    sorter_free(&log->jobs);
    roster_free(&log->roster);
    free(log->stations);
    *log = (struct job_log){0};
}
