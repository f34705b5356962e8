/* Reads [STATION...] [INTERVAL [COUNT]], starts COMMAND, and runs the session until either ends. */
#include "cli/measure.h"

#include <ctype.h>
#include <unistd.h>

#include "cli/child.h"
#include "session/signals.h"

struct plan {
    struct selection selection;
    int64_t interval_ns;
    uint64_t count; /* 0: no end. */
};

struct run {
    struct plan plan;
    struct sink *sink;
    struct session session;
    struct child child;
    sigset_t signals;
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
    if (!plan->interval_ns)
        plan->interval_ns = wants_intervals || !arguments->command ? NS_PER_SECOND : ENDLESS_NS;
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

static int wait_until(void *context, struct alarm alarm, struct error *error)
{
    struct run *run = context;
    siginfo_t signal;

    (void)error;
    while (signals_wait(&run->signals, alarm, &signal))
        if (handle_signal(run, &signal))
            return 0;
    return 1;
}

static int observe(struct run *run, struct error *error)
{
    int result;

    while ((result = session_observe(&run->session, error)) > 0) {
        result = run->sink->take(run->sink, &run->session, error);
        if (result)
            return result;
        tell_session_notes(&run->session);
    }
    return result ? result : run->sink->finish(run->sink, &run->session, error);
}

/* If SIGCHLD were left ignored, the kernel would discard COMMAND's exit status. */
static int take_signals(struct run *run, sigset_t *before, struct error *error)
{
    stop_signals(&run->signals);
    sigaddset(&run->signals, SIGCHLD);
    if (signal(SIGCHLD, SIG_DFL) == SIG_ERR)
        return fail_errno(error, "cannot set up signals");
    return signals_block(&run->signals, before, error);
}

static int start(struct run *run, const struct measure_settings *settings, char **command,
                 struct error *error)
{
    struct attach_settings attaching = settings->attach;
    sigset_t mask;
    int result = take_signals(run, &mask, error);

    run->session.interval_ns = run->plan.interval_ns;
    run->session.count = run->plan.count;
    attaching.live.ancestor = command ? getpid() : 0;
    if (!result)
        result = attach(&run->session, &attaching, &run->plan.selection, error);
    run->sink->takes_only_one = run->plan.interval_ns == ENDLESS_NS || run->plan.count == 1;
    run->session.has_summary = !run->sink->is_stream || run->sink->takes_only_one ||
                               run->session.jobs.type == JOBS_COUNTED;
    if (!result)
        result = run->sink->open(run->sink, run->session.live, error);
    if (!result && command)
        result = child_fork(&run->child, command, &settings->child, &mask, error);
    return result ? result : drop_privileges(error);
}

int measure(const struct measure_settings *settings, const struct jobs_spec *jobs,
            const struct arguments *arguments, struct sink *sink, struct error *error)
{
    struct run run = {
        .sink = sink,
        .session = {.jobs = *jobs, .by = settings->by, .waiter = {wait_until, &run}},
    };
    int result = make_plan(&run.plan, arguments, sink->wants_intervals, error);

    if (!result)
        result = start(&run, settings, arguments->command, error);
    if (!result && run.child.pid && !child_release(&run.child, error))
        tell_user("%s", error->message);
    else if (!result)
        result = observe(&run, error);
    session_close(&run.session);
    /* COUNT or a failure ends the measuring, never the user's work. */
    while (run.child.was_released && !child_has_ended(&run.child))
        wait_until(&run, (struct alarm){ENDLESS_NS, -1}, error);
    child_finish(&run.child);
    selection_free(&run.plan.selection);
    return result ? result : run.child.status;
}
