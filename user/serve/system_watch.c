/* The counters move with each interval in which a job ends, and the gauges with each stretch. */
#include "serve/system_watch.h"

/* A shorter stretch has too few jobs for a steady bottleneck, and a longer one lags a change. */
#define RECENT_NS (10 * NS_PER_SECOND)
/* Bounds the memory while a job hangs. The time that it has spent so far is then left out. */
#define UNFINISHED_NS_MAX (600 * NS_PER_SECOND)

void system_watch_init(struct system_watch *watch, const struct jobs_spec *jobs)
{
    system_series_init(&watch->series, jobs);
    watch->recent = watch->unfinished = (struct stretch){.session.jobs = *jobs};
}

static uint64_t stretch_ns(const struct stretch *stretch)
{
    return stretch->session.observation.duration_ns;
}

static int stretch_add(struct stretch *stretch, const struct analysis *interval,
                       struct error *error)
{
    return observation_merge(&stretch->session.observation, interval->observation)
               ? fail_no_memory(error)
               : 0;
}

static void stretch_end(struct stretch *stretch)
{
    stretch->ended_ns += stretch_ns(stretch);
    observation_free(&stretch->session.observation);
}

static int count(struct system_watch *watch, const struct analysis *analysis, struct error *error)
{
    return system_series_count(&watch->series, analysis->system,
                               seconds_of(analysis->observation->duration_ns))
               ? fail_no_memory(error)
               : 0;
}

static bool has_only_unfinished_jobs(const struct system_figures *system)
{
    return system->completions == 0 && system->jobs_station &&
           system->jobs_station->job_seconds > 0;
}

static int move_counters(struct system_watch *watch, const struct analysis *interval,
                         struct error *error)
{
    struct stretch *unfinished = &watch->unfinished;
    bool must_wait = has_only_unfinished_jobs(interval->system);
    struct analysis merged;
    int result;

    if (!must_wait && !stretch_ns(unfinished))
        return count(watch, interval, error);
    result = stretch_add(unfinished, interval, error);
    if (result || (must_wait && stretch_ns(unfinished) < UNFINISHED_NS_MAX))
        return result;
    result = session_analyse(&unfinished->session, &merged, error);
    if (!result)
        result = count(watch, &merged, error);
    stretch_end(unfinished);
    return result;
}

/* The first stretches are shorter, each as long as all before it, so the gauges appear early. */
static int move_gauges(struct system_watch *watch, const struct analysis *interval,
                       struct error *error)
{
    struct stretch *recent = &watch->recent;
    struct analysis merged;
    int result = stretch_add(recent, interval, error);

    if (result || (stretch_ns(recent) < RECENT_NS && stretch_ns(recent) < recent->ended_ns))
        return result;
    result = session_analyse(&recent->session, &merged, error);
    if (!result)
        system_series_set_gauges(&watch->series, merged.system);
    stretch_end(recent);
    return result;
}

int system_watch_add(struct system_watch *watch, const struct analysis *interval,
                     struct error *error)
{
    int result = move_counters(watch, interval, error);

    return result ? result : move_gauges(watch, interval, error);
}

void system_watch_free(struct system_watch *watch)
{
    system_series_free(&watch->series);
    session_close(&watch->recent.session);
    session_close(&watch->unfinished.session);
}
