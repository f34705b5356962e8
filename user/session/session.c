/* Joins drains into intervals, and intervals into a run. */
#include "session/session.h"

#include <stdlib.h>

#include "base/clock.h"

/*
 * Containers come and go with their interfaces, so an endless run cannot keep them all for its
 * summary. Each takes about 10 KiB, and is merged again at every interval.
 * tests/unit/test_session.c holds the limit.
 */
#define GONE_MAX 1000

/* For tests of every front end, the library among them. */
static int read_drop_setting(struct live_options *options, struct error *error)
{
    const char *text = secure_getenv("OPSTAT_DROP_ONE_IN");

    return text ? parse_count(text, &options->drop_one_in, error) : 0;
}

int session_open_live(struct session *session, struct live_options options, struct error *error)
{
    int result = read_drop_setting(&options, error);

    if (session->jobs.whole_machine && !session->jobs.type)
        return fail(error, -EINVAL, "--whole-machine needs --jobs, to say what a job is");
    options.jobs = &session->jobs;
    options.by = session->by;
    notes_clear(&session->notes);
    if (!result)
        result = live_open(&session->live, &options, &session->notes, error);
    if (!result)
        session->origin_ns = live_interval_start(session->live);
    return result;
}

static int adopt_jobs(struct session *session, const struct selection *selection,
                      struct error *error)
{
    bool whole_machine = session->jobs.whole_machine;

    /* A system view of a few stations would pass for that of the system. */
    if (selection && selection->count)
        return whole_machine
                   ? fail(error, -EINVAL, "--whole-machine needs --jobs where stations are named")
                   : 0;
    session->jobs = source_provenance(session->source)->jobs;
    session->jobs.whole_machine |= whole_machine;
    if (whole_machine && !session->jobs.type)
        return fail(error, -EINVAL,
                    "--whole-machine needs --jobs, since the file does not say what a job is");
    return 0;
}

int session_open_file(struct session *session, const char *path,
                      const struct source_options *options, struct error *error)
{
    int result = source_open(&session->source, path, options, error);

    session->is_read_whole = !options->every_ns && !options->pieces;
    if (!result && !session->jobs.type)
        result = adopt_jobs(session, options->selection, error);
    if (!result && session->by == BY_DEFAULT)
        session->by = source_provenance(session->source)->by;
    return result;
}

/* The first drain of an interval starts its observation, and the others are added to that. */
static int drain(struct session *session, bool is_first, bool is_last_of_run, struct error *error)
{
    int result = live_drain(session->live, is_first ? &session->observation : &session->piece,
                            is_last_of_run, error);

    live_take_news(session->live, &session->notes);
    if (!result && !is_first && observation_merge(&session->observation, &session->piece))
        return fail_no_memory(error);
    stated_limits_mark(&session->limits, &session->observation);
    return result ? result : stated_limits_check(&session->limits, error);
}

/* A station may turn up at any point of a file, so a limit is in vain only at its end. */
static int read_next(struct session *session, struct error *error)
{
    int result = source_next(session->source, &session->observation, error);

    if (result > 0)
        stated_limits_mark(&session->limits, &session->observation);
    if ((result == 0 || (result > 0 && session->is_read_whole)) &&
        stated_limits_check(&session->limits, error))
        return -ENODEV;
    return result;
}

/* Returns what the waiter does. */
static int wait_for_drain(struct session *session, int64_t drain_ns, struct error *error)
{
    const struct alarm alarm = {drain_ns, live_bell(session->live)};

    for (;;) {
        int result = session->waiter.wait_until(session->waiter.context, alarm, error);

        if (result <= 0 || monotonic_ns() >= drain_ns)
            return result;
        result = live_answer_bell(session->live, error);
        if (result)
            return result;
    }
}

static int observe_interval(struct session *session, struct error *error)
{
    int64_t end_ns = schedule_interval_end(session->origin_ns, session->interval_ns,
                                           live_interval_start(session->live));
    bool ends_run = ++session->taken == session->count, has_ended = false;
    int result = 0;

    for (bool is_first = true; !result && !has_ended; is_first = false) {
        int64_t drain_ns = schedule_next_drain(live_interval_start(session->live), end_ns);

        result = wait_for_drain(session, drain_ns, error);
        if (result < 0)
            break;
        session->was_stopped = result == 0;
        /* By the clock and not by the plan: after a delay, any drain can be the last. */
        has_ended = session->was_stopped || monotonic_ns() >= end_ns;
        result = drain(session, is_first, session->was_stopped || (has_ended && ends_run), error);
    }
    return result ? result : 1;
}

int session_observe_now(struct session *session, struct error *error)
{
    int result = drain(session, true, false, error);

    return result ? result : 1;
}

int session_observe(struct session *session, struct error *error)
{
    if (session->source)
        return read_next(session, error);
    if (session->was_stopped || (session->count && session->taken == session->count))
        return 0;
    return session->waiter.wait_until ? observe_interval(session, error)
                                      : session_observe_now(session, error);
}

/* A station that is gone is kept only for a summary. That of a file has them all, as it ends. */
static void forget_gone_stations(struct session *session)
{
    if (session->has_summary) {
        if (session->source || analyst_absent(session->analyst, &session->observation) <= GONE_MAX)
            return;
        notes_add(&session->notes, "over %d stations have vanished: the summary leaves them out",
                  GONE_MAX);
    }
    analyst_forget_absent(session->analyst, &session->observation);
}

int session_analyse(struct session *session, struct analysis *interval, struct error *error)
{
    if (!session->analyst)
        session->analyst = analyst_new(&session->jobs);
    if (!session->analyst)
        return fail_no_memory(error);
    if (!session->live && !session->source)
        stated_limits_mark(&session->limits, &session->observation);
    analyst_group_by(session->analyst, session->by);
    if (analyst_add(session->analyst, &session->observation, interval))
        return fail_no_memory(error);
    if (!session->has_summary)
        analyst_forget_owners(session->analyst);
    forget_gone_stations(session);
    return 0;
}

int session_whole_run(struct session *session, struct analysis *run, struct error *error)
{
    if (!session->analyst)
        return fail(error, -ENODATA, "nothing has been observed yet");
    return analyst_whole_run(session->analyst, run) ? fail_no_memory(error) : 0;
}

void session_close(struct session *session)
{
    live_close(session->live);
    source_close(session->source);
    analyst_free(session->analyst);
    observation_free(&session->observation);
    observation_free(&session->piece);
    *session = (struct session){0};
}
