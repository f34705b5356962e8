/* The counters move as soon as enough jobs have ended, and the gauges every few seconds. */
#include "serve/system_watch.h"

/* A shorter stretch has too few jobs for a steady bottleneck, and a longer one lags a change. */
#define RECENT_NS (10 * NS_PER_SECOND)
/* With fewer, jobs astride the ends show as unexplained time. With more, the counters lag. */
#define ENDED_FOR_EACH_PRESENT 20
/* Bounds the memory while a job hangs. The time that it has spent so far is then left out. */
#define UNCOUNTED_NS_MAX (600 * NS_PER_SECOND)

void system_watch_init(struct system_watch *watch, const struct jobs_spec *jobs)
{
    watch->uncounted_jobs = 0;
    system_series_init(&watch->series, jobs);
    watch->recent = watch->uncounted = (struct stretch){.session.jobs = *jobs};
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

/*
 * The time of a job that is still present has passed, but its threads may not have explained it
 * yet. Counted now it would be unexplained, and a counter cannot take that back.
 */
static bool can_count(const struct system_watch *watch, const struct analysis *interval)
{
    const struct figures *jobs = interval->system->jobs_station;
    uint64_t length_ns = stretch_ns(&watch->uncounted) + interval->observation->duration_ns;

    if (!jobs || watch->uncounted_jobs >= ENDED_FOR_EACH_PRESENT * jobs->n_end)
        return true;
    return length_ns >= (watch->uncounted_jobs > 0 ? RECENT_NS : UNCOUNTED_NS_MAX);
}

static int move_counters(struct system_watch *watch, const struct analysis *interval,
                         struct error *error)
{
    struct stretch *uncounted = &watch->uncounted;
    struct analysis merged;
    int result;

    watch->uncounted_jobs += fmax(interval->system->completions, 0);
    if (!can_count(watch, interval))
        return stretch_add(uncounted, interval, error);
    watch->uncounted_jobs = 0;
    if (!stretch_ns(uncounted))
        return count(watch, interval, error);
    result = stretch_add(uncounted, interval, error);
    if (!result)
        result = session_analyse(&uncounted->session, &merged, error);
    if (!result)
        result = count(watch, &merged, error);
    stretch_end(uncounted);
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
    session_close(&watch->uncounted.session);
}
