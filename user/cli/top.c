/* `opstat top`: feeds the screen from the probes or from a file. */
#include <sys/stat.h>

#include "base/clock.h"
#include "cli/attach.h"
#include "cli/privileges.h"
#include "session/signals.h"
#include "view/top/browser.h"
#include "view/top/terminal.h"

/* Without --interval, a longer file is cut into about this many steps. */
#define FILE_STEPS 600

struct top_settings {
    int64_t interval_ns;
    const char *from, *to;
    struct jobs_spec jobs;
    enum grouping by;
    struct attach_settings attach;
};

struct top {
    const struct top_settings *settings;
    struct selection selection;
    struct session session;
    struct browser browser;
};

static int add_interval(struct top *top, struct error *error)
{
    struct analysis analysis;
    int result = session_analyse(&top->session, &analysis, error);

    return !result && browser_add(&top->browser, &analysis) ? fail_no_memory(error) : result;
}

/* The session's waiter: the time between drains goes to drawing and to the keys. */
static int interact_until(void *context, struct alarm alarm, struct error *error)
{
    struct top *top = context;
    int key;

    do {
        if (browser_arrange(&top->browser))
            return fail_no_memory(error);
        browser_draw(&top->browser);
        key = terminal_read_key(alarm.deadline_ns, alarm.bell_fd);
        if (key == KEY_STOP || (key != KEY_TIMEOUT && !browser_press(&top->browser, key)))
            return 0;
    } while (key != KEY_TIMEOUT && monotonic_ns() < alarm.deadline_ns);
    return 1;
}

static int follow_session(struct top *top, struct error *error)
{
    int result;

    while ((result = session_observe(&top->session, error)) > 0)
        if ((result = add_interval(top, error)))
            break;
    return result;
}

static int show_screen(struct top *top, struct error *error)
{
    sigset_t signals;
    int result;

    stop_signals(&signals);
    result = terminal_open(&signals, error);
    if (result)
        return result;
    result = top->session.live ? follow_session(top, error)
                               : interact_until(top, (struct alarm){ENDLESS_NS, -1}, error);
    terminal_close();
    return result;
}

static int read_intervals(struct top *top, struct error *error)
{
    int result;

    while ((result = session_observe(&top->session, error)) > 0) {
        if (history_is_full_of_owners(&top->browser.history))
            return fail(error, -E2BIG,
                        "top holds at most %d MiB of owners: name stations, or give a longer "
                        "--interval, or --from and --to, or --by none",
                        HISTORY_OWNED_MIB_MAX);
        if (history_is_full(&top->browser.history))
            return fail(error, -E2BIG,
                        "top holds at most %d steps and %d stations times steps: name stations, "
                        "or give a longer --interval, or --from and --to",
                        HISTORY_FRAMES_MAX, HISTORY_ROWS_MAX);
        if ((result = add_interval(top, error)))
            return result;
    }
    top->browser.times = time_source_of(source_provenance(top->session.source));
    top->browser.notice = *source_notes(top->session.source);
    tell_notes(&top->browser.notice);
    if (!result && !top->browser.history.frame_count)
        return fail(error, -EINVAL, "%s holds nothing to show", top->browser.origin);
    return result;
}

static int browse_file(struct top *top, const char *path, struct error *error)
{
    const struct source_options options = {.selection = &top->selection,
                                           .from = top->settings->from,
                                           .to = top->settings->to,
                                           .every_ns = top->settings->interval_ns,
                                           .by = top->settings->by,
                                           .pieces = FILE_STEPS};
    int result = selection_add_jobs(&top->selection, &top->settings->jobs, error);

    top->browser.origin = path;
    if (!result)
        result = session_open_file(&top->session, path, &options, error);
    if (!result)
        result = read_intervals(top, error);
    /* Now, since a recorder cannot empty its log while a reader holds the file. */
    session_close(&top->session);
    return result ? result : show_screen(top, error);
}

static int browse_live(struct top *top, struct error *error)
{
    const struct top_settings *settings = top->settings;
    struct attach_settings attaching = settings->attach;
    int result;

    if (settings->from || settings->to)
        return fail(error, -EINVAL, "--from and --to need a FILE, as the first word after top");
    if (settings->interval_ns && settings->interval_ns < SHORTEST_INTERVAL_NS)
        return fail(error, -EINVAL, "the shortest interval is 10ms");
    top->session.interval_ns = settings->interval_ns ? settings->interval_ns : NS_PER_SECOND;
    top->session.waiter = (struct waiter){interact_until, top};
    attaching.remarks = &top->browser.notice;
    result = attach(&top->session, &attaching, &top->selection, error);
    if (result)
        return result;
    top->browser.origin = live_provenance(top->session.live)->host;
    top->browser.is_live = true;
    top->browser.times = TIMES_LIVE;
    result = drop_privileges(error);
    if (!result)
        result = show_screen(top, error);
    session_close(&top->session);
    return result;
}

/* A device or a mount point is a station, and so is "disk" even beside a file of that name. */
static bool is_file(const char *word)
{
    struct stat status;

    return !kind_named(word) && stat(word, &status) == 0 && S_ISREG(status.st_mode);
}

static int run_top(void *settings, const struct arguments *arguments, struct error *error)
{
    struct top top = {.settings = settings};
    bool has_file = arguments->word_count && is_file(arguments->words[0]);
    int result = terminal_check(error);

    top.session.jobs = top.settings->jobs;
    top.session.limits = top.settings->attach.limits;
    top.session.by = top.settings->by;
    for (size_t i = has_file; !result && i < arguments->word_count; i++)
        result = selection_add(&top.selection, arguments->words[i], error);
    if (!result)
        result =
            has_file ? browse_file(&top, arguments->words[0], error) : browse_live(&top, error);
    browser_free(&top.browser);
    selection_free(&top.selection);
    return result;
}

static const struct option_spec top_options[] = {
    {"interval", "D", set_duration, offsetof(struct top_settings, interval_ns),
     "the length of a step (live: 1s)"},
    {"from", "T", set_text, offsetof(struct top_settings, from), "where in FILE to start"},
    {"to", "T", set_text, offsetof(struct top_settings, to), "where in FILE to stop"},
    {0},
};

const struct command top_command = {
    .name = "top",
    .usage = "[FILE] [STATION...]",
    .summary = "Show the stations on a full screen, live or from a file",
    .details = "The most loaded station comes first. Press ? for the keys.\n",
    .options =
        (const struct option_group[]){
            {top_options, 0},
            {station_jobs_options, offsetof(struct top_settings, jobs)},
            {by_options, offsetof(struct top_settings, by)},
            {attach_options, offsetof(struct top_settings, attach)},
            {0},
        },
    .settings_size = sizeof(struct top_settings),
    .run = run_top,
};
