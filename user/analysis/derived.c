/* Computes the checks of Little's law, pooled rows and bands of levels from finished figures. */
#include "analysis/derived.h"

static struct little_check check_little(const struct figures *figures, double job_seconds,
                                        double by_timestamps)
{
    double by_law = ratio(job_seconds, figures->completions, REASON_NO_COMPLETIONS);

    return (struct little_check){
        .mean_queue = ratio(job_seconds, figures->seconds, REASON_NO_TIME),
        .throughput = figures->throughput,
        .by_law = by_law,
        .by_timestamps = by_timestamps,
        .difference = ratio(by_law - by_timestamps, by_timestamps, REASON_NEVER_BUSY),
    };
}

struct little_check little_with_queue(const struct figures *figures)
{
    return check_little(figures, figures->job_seconds, figures->measured_response_time);
}

struct little_check little_in_service(const struct figures *figures)
{
    double serving = figures->job_seconds - figures->wait_time * figures->timed_jobs;

    /* Jobs that waited mostly before the interval began can outweigh it. */
    return check_little(figures, serving < 0 ? undefined(REASON_TOO_FEW_JOBS) : serving,
                        figures->measured_response_time - figures->wait_time);
}

static double or_zero(double value)
{
    return isnan(value) ? 0 : value;
}

void pool_figures(const struct figures *members, size_t count, struct figures *pool)
{
    static const struct station nothing;
    double waited = 0, load = 0;

    queue_analyse(&nothing, pool);
    pool->arrival_rate = pool->throughput = pool->utilization = pool->mean_queue = 0;
    for (const struct figures *member = members; member < members + count; member++) {
        pool->completions += member->completions;
        pool->timed_jobs += member->timed_jobs;
        pool->busy_seconds += member->busy_seconds;
        pool->job_seconds += member->job_seconds;
        pool->arrival_rate += member->arrival_rate;
        pool->throughput += member->throughput;
        pool->mean_queue += member->mean_queue;
        pool->utilization += member->utilization / (double)count;
        pool->n_max = fmax(pool->n_max, member->n_max);
        waited += or_zero(member->wait_time) * member->timed_jobs;
        load += member->utilization == 0 ? or_zero(member->capacity.load) : member->capacity.load;
    }
    pool->service_time = ratio(pool->busy_seconds, pool->completions, REASON_NO_COMPLETIONS);
    pool->response_time = ratio(pool->job_seconds, pool->completions, REASON_NO_COMPLETIONS);
    pool->wait_time = ratio(waited, pool->timed_jobs, REASON_NO_TIMED_JOBS);
    pool->capacity.load = load / (double)count;
}

/* One band is kept for the levels beyond the table, so `room` must be at least 2. */
size_t group_levels(const struct station *station, struct level_band *bands, size_t room)
{
    uint32_t low = 0, end = station->level_count, width;
    size_t count = 0;

    while (low < end && !visited_level(station, low))
        low++;
    while (end > low && !visited_level(station, end - 1))
        end--;
    width = (end - low + room - 2) / (room - 1);
    for (uint32_t n = low; n < end; n++) {
        if ((n - low) % width == 0)
            bands[count++] = (struct level_band){.first = n};
        bands[count - 1].last = n;
        level_add(&bands[count - 1].counts, &station->levels[n]);
    }
    if (visited_level(station, station->level_count))
        bands[count++] =
            (struct level_band){station->level_count, station->level_count, station->beyond};
    return count;
}
