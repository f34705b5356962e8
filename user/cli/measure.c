#include "cli/measure.h"

#include <ctype.h>
#include <unistd.h>

#include "base/clock.h"
#include "cli/child.h"

#define SHORTEST_INTERVAL_NS (NS_PER_SECOND / 100)
#define LONGEST_INTERVAL_NS (366LL * 24 * 3600 * NS_PER_SECOND)
/* Lost events are healed at a drain, so a long interval is made of several. */
#define LONGEST_DRAIN_NS NS_PER_SECOND

struct plan {
    struct selection selection;
    int64_t interval_ns; /* 0: one observation that spans COMMAND. */
    uint64_t count;      /* 0: no end. */
};

struct run {
    struct plan plan;
    struct sink *sink;
    struct live *live;
    struct child child;
    sigset_t signals; /* Blocked, and taken only between drains. */
    struct observation piece, interval;
    bool is_cut_short;
};

static int parse_interval(struct plan *plan, const char *word, struct error *error)
{
    int result = parse_duration(word, &plan->interval_ns, error);

    if (result)
        return fail(error, result, "INTERVAL: %s", error->message);
    if (plan->interval_ns < SHORTEST_INTERVAL_NS || plan->interval_ns > LONGEST_INTERVAL_NS)
        return fail(error, -EINVAL, "INTERVAL must be from 0.01 seconds to a year, not %s", word);
    return 0;
}

static int parse_word(struct plan *plan, const char *word, struct error *error)
{
    bool is_number = isdigit((unsigned char)word[word[0] == '.']);

    if (!is_number)
        return selection_add(&plan->selection, word, error);
    if (!plan->interval_ns)
        return parse_interval(plan, word, error);
    if (plan->count)
        return fail(error, -EINVAL, "'%s' follows INTERVAL and COUNT: a CPU is named as cpu:N",
                    word);
    return set_count(&plan->count, word, error) ? fail(error, -EINVAL, "COUNT: %s", error->message)
                                                : 0;
}

static int make_plan(struct plan *plan, const struct arguments *arguments, bool wants_intervals,
                     struct error *error)
{
    int result = 0;

    for (size_t i = 0; !result && i < arguments->word_count; i++)
        result = parse_word(plan, arguments->words[i], error);
    if (!plan->interval_ns && (wants_intervals || !arguments->command))
        plan->interval_ns = NS_PER_SECOND;
    return result;
}

/* Whether the signal ends the run. While COMMAND runs, only its end does. */
static bool handle_signal(struct run *run, const siginfo_t *signal)
{
    if (signal->si_signo == SIGCHLD)
        return child_has_ended(&run->child);
    if (!run->child.pid)
        return true;
    /* What the terminal sends has reached COMMAND too. */
    if (signal->si_code != SI_KERNEL)
        kill(run->child.pid, signal->si_signo);
    return false;
}

/* False if the run ended first. Looks for signals even when the time has passed. */
static bool wait_until(struct run *run, int64_t deadline_ns)
{
    do {
        int64_t left = deadline_ns - monotonic_ns();
        struct timespec wait = {0};
        siginfo_t signal;

        if (left > 0)
            wait = (struct timespec){left / NS_PER_SECOND, left % NS_PER_SECOND};
        if (sigtimedwait(&run->signals, &signal, &wait) > 0 && handle_signal(run, &signal))
            return false;
    } while (monotonic_ns() < deadline_ns);
    return true;
}

static int observe_until(struct run *run, int64_t end_ns, bool ends_run, struct error *error)
{
    bool is_first = true;
    int result;

    do {
        int64_t from_ns = live_interval_start(run->live);
        bool is_last = end_ns - from_ns < LONGEST_DRAIN_NS * 3 / 2;

        run->is_cut_short = !wait_until(run, is_last ? end_ns : from_ns + LONGEST_DRAIN_NS);
        if (run->is_cut_short || (is_last && ends_run))
            live_expect_end(run->live);
        result = live_drain(run->live, is_first ? &run->interval : &run->piece, error);
        if (!result && !is_first && observation_merge(&run->interval, &run->piece))
            result = fail_no_memory(error);
        is_first = false;
    } while (!result && !run->is_cut_short && live_interval_start(run->live) < end_ns);
    return result;
}

/* Ends lie on a grid, so they do not drift. After a delay, no sliver of an interval follows. */
static int64_t next_end(const struct run *run, int64_t origin_ns)
{
    int64_t interval = run->plan.interval_ns;
    int64_t elapsed = live_interval_start(run->live) - origin_ns;

    return interval ? origin_ns + ((elapsed + interval / 2) / interval + 1) * interval : INT64_MAX;
}

static int observe(struct run *run, struct error *error)
{
    int64_t origin_ns = live_interval_start(run->live);
    uint64_t taken = 0;
    int result;

    do {
        result = observe_until(run, next_end(run, origin_ns), taken + 1 == run->plan.count, error);
        if (!result)
            result = run->sink->take(run->sink, &run->interval, error);
    } while (!result && !run->is_cut_short && ++taken != run->plan.count);
    return result ? result : run->sink->finish(run->sink, run->is_cut_short, error);
}

static int block_signals(struct run *run, sigset_t *before, struct error *error)
{
    static const int taken[] = {SIGINT, SIGTERM, SIGHUP, SIGCHLD};

    sigemptyset(&run->signals);
    for (size_t i = 0; i < ARRAY_LENGTH(taken); i++) {
        struct sigaction action;

        /* Under nohup, a hang-up must go on meaning nothing. */
        if (taken[i] != SIGHUP || sigaction(SIGHUP, NULL, &action) || action.sa_handler != SIG_IGN)
            sigaddset(&run->signals, taken[i]);
    }
    if (signal(SIGCHLD, SIG_DFL) == SIG_ERR || sigprocmask(SIG_BLOCK, &run->signals, before))
        return fail_errno(error, "cannot set up signals");
    return 0;
}

static int start(struct run *run, const struct measure_settings *settings,
                 const struct jobs_spec *jobs, char **command, struct error *error)
{
    struct attach_settings attaching = settings->attach;
    sigset_t mask;
    int result = block_signals(run, &mask, error);

    attaching.live.ancestor = command ? getpid() : 0;
    if (!result)
        result = attach(&run->live, &attaching, &run->plan.selection, jobs, error);
    run->sink->takes_only_one = !run->plan.interval_ns || run->plan.count == 1;
    if (!result)
        result = run->sink->open(run->sink, run->live, error);
    if (!result && command)
        result = child_fork(&run->child, command, &settings->child, &mask, error);
    return result ? result : drop_privileges(error);
}

int measure(const struct measure_settings *settings, const struct jobs_spec *jobs,
            const struct arguments *arguments, struct sink *sink, struct error *error)
{
    struct run run = {.sink = sink};
    int result = make_plan(&run.plan, arguments, sink->wants_intervals, error);

    if (!result)
        result = start(&run, settings, jobs, arguments->command, error);
    if (!result && run.child.pid && !child_release(&run.child, error))
        tell_user("%s", error->message);
    else if (!result)
        result = observe(&run, error);
    live_close(run.live);
    /* COUNT or a failure ends the measuring, never the user's work. */
    while (run.child.was_released && !child_has_ended(&run.child))
        wait_until(&run, INT64_MAX);
    child_finish(&run.child);
    observation_free(&run.piece);
    observation_free(&run.interval);
    selection_free(&run.plan.selection);
    return result ? result : run.child.status;
}
