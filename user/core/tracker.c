/*
 * Charges the time since the last event to the current level, then moves the level. Events come in
 * order here, so this needs none of the probes' edges or mending.
 */
#include "core/tracker.h"

void tracker_start(struct tracker *tracker, int64_t now_ns)
{
    *tracker = (struct tracker){.now_ns = now_ns};
}

void tracker_free(struct tracker *tracker)
{
    station_free(&tracker->station);
}

static int advance(struct tracker *tracker, int64_t now_ns)
{
    struct station *station = &tracker->station;
    uint64_t passed_ns = (uint64_t)now_ns - (uint64_t)tracker->now_ns;
    double ns = (double)passed_ns, n = (double)station->n_end;

    if (now_ns < tracker->now_ns)
        return -EINVAL;
    if (station_add_time(station, station->n_end, passed_ns))
        return -ENOMEM;
    if (passed_ns)
        pace_append(&station->pace, &(struct pace_stretch){ns, 0, n * ns, n * n * ns});
    tracker->now_ns = now_ns;
    return 0;
}

int tracker_arrive(struct tracker *tracker, int64_t now_ns, struct tracked_job *job)
{
    int code = advance(tracker, now_ns);

    if (job)
        *job = (struct tracked_job){.arrival_ns = now_ns, .level = tracker->station.n_end};
    return code ? code : station_add_arrival(&tracker->station);
}

static int depart(struct tracker *tracker, int64_t now_ns)
{
    int code = tracker->station.n_end ? advance(tracker, now_ns) : -EINVAL;

    if (code)
        return code;
    pace_append(&tracker->station.pace, &(struct pace_stretch){.completions = 1});
    return station_add_departure(&tracker->station);
}

int tracker_complete(struct tracker *tracker, int64_t now_ns, const struct tracked_job *job,
                     uint64_t wait_ns)
{
    struct station *station = &tracker->station;
    int code = job && job->arrival_ns > now_ns ? -EINVAL : depart(tracker, now_ns);
    uint64_t residence_ns;

    if (code || !job)
        return code;
    residence_ns = (uint64_t)now_ns - (uint64_t)job->arrival_ns;
    station->totals[TOTAL_WAIT_NS] += wait_ns;
    if (station_add_at(station, job->level,
                       &(struct level){.timed = 1, .residence_ns = residence_ns}))
        return -ENOMEM;
    return station_add_to_bucket(station, histogram_bucket(residence_ns), 1);
}

int tracker_leave_unserved(struct tracker *tracker, int64_t now_ns)
{
    int code = depart(tracker, now_ns);

    if (!code)
        tracker->station.totals[TOTAL_LEFT_UNSERVED]++;
    return code;
}

int tracker_cut(struct tracker *tracker, int64_t now_ns, struct station *into)
{
    struct station *station = &tracker->station;
    uint32_t lasting_flags = station->flags & ~STATION_APPROXIMATE;
    uint64_t present = station->n_end;
    int code = advance(tracker, now_ns);

    if (code || (into && (code = station_merge(into, station))))
        return code;
    station_clear(station);
    station->flags = lasting_flags;
    station->n_start = station->n_end = station->n_max = present;
    return 0;
}
