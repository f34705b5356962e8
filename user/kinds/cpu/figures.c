/* What CPUs add to the analysis: running apart from waiting, and waiting apart from throttling. */
#include "analysis/metrics.h"
#include "bpf/cpu/maps.h"
#include "kinds/cpu/kind.h"

/*
 * Throttling is worth a remark from this share of the tasks' time. Lower, a quota that is barely
 * touched draws remarks; higher, its waits pass for contention.
 */
#define THROTTLED_SHARE 0.05

static double read_waiting(const struct figures *figures, size_t running)
{
    double waiting = figures->job_seconds - read_total_seconds(figures, running);

    return waiting < 0 ? 0 : waiting;
}

static const struct metric metrics[] = {
    {"running_seconds", UNIT_SECONDS, true, read_total_seconds, CPU_RUNNING_NS,
     "Time the CPU ran a task; below B under throttling"},
    {"waiting_seconds", UNIT_SECONDS, true, read_waiting, CPU_RUNNING_NS,
     "Time that all tasks together were runnable but not running"},
    {"throttled_seconds", UNIT_SECONDS, true, read_total_seconds, CPU_THROTTLED_NS,
     "The part of that waiting due to a cgroup's quota, counted as each wait ends"},
};

/* A throttled task is present while its CPU does no work, so this can be less than B. */
static double serving_seconds(const struct figures *figures)
{
    double running = read_total_seconds(figures, CPU_RUNNING_NS);

    /* It is read a moment apart from the cut, which can give it a little more than the interval. */
    return running > figures->seconds ? figures->seconds : running;
}

/* A CPU is known to be one server, which works only while it runs a task. */
static void adjust(struct figures *figures)
{
    struct capacity *capacity = &figures->capacity;
    double running = serving_seconds(figures);

    capacity->servers = 1;
    capacity->load = ratio(running, figures->seconds, REASON_NO_TIME);
    capacity->job_service_time = ratio(running, figures->completions, REASON_NO_COMPLETIONS);
    capacity->capacity = ratio(1, capacity->job_service_time, REASON_NEVER_BUSY);
    capacity->at_least = capacity->capacity;
    capacity->response_time =
        ratio(capacity->job_service_time, 1 - capacity->load, REASON_ALWAYS_BUSY);
    capacity->error = ratio(figures->response_time - capacity->response_time,
                            capacity->response_time, REASON_NEVER_BUSY);
}

static void remark(const struct figures *figures, struct notes *notes)
{
    double throttled = read_total_seconds(figures, CPU_THROTTLED_NS);

    if (throttled > THROTTLED_SHARE * figures->job_seconds)
        notes_add(notes,
                  "throttled: tasks waited %s for their cgroup's quota, and the CPU ran tasks %s "
                  "of the time",
                  human_seconds(throttled).text, human_percent(figures->capacity.load).text);
}

const struct kind_figures cpu_figures = {
    .metrics = metrics,
    .metric_count = ARRAY_LENGTH(metrics),
    .adjust = adjust,
    .serving_seconds = serving_seconds,
    .remark = remark,
};
