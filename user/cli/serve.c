/* `opstat serve`: listens, attaches, gives up its privileges, and exports until it is stopped. */
#include "base/clock.h"
#include "cli/attach.h"
#include "cli/privileges.h"
#include "serve/exporter.h"
#include "serve/listener.h"
#include "session/signals.h"

/* Counters that move less often than scrapers usually ask make their rates jump. */
#define LONGEST_SERVED_INTERVAL_NS (60 * NS_PER_SECOND)

struct serve_settings {
    const char *listen;
    int64_t interval_ns;
    struct jobs_spec jobs;
    enum grouping by;
    uint64_t max_named_owners;
    struct attach_settings attach;
};

struct pause {
    const sigset_t *signals;
    struct session *session;
};

/* Metrics cannot carry the session's remarks, so they go to the log. */
static int wait_until(void *context, struct alarm alarm, struct error *error)
{
    const struct pause *pause = context;

    (void)error;
    tell_session_notes(pause->session);
    return !signals_wait(pause->signals, alarm, NULL);
}

/* A scraper that hangs up must not end the process. */
static int take_signals(sigset_t *signals, struct error *error)
{
    stop_signals(signals);
    if (signal(SIGPIPE, SIG_IGN) == SIG_ERR)
        return fail_errno(error, "cannot set up signals");
    return signals_block(signals, NULL, error);
}

static int serve(const struct serve_settings *settings, const struct selection *selection,
                 struct error *error)
{
    sigset_t signals;
    struct session session = {
        .jobs = settings->jobs,
        .by = settings->by,
        .interval_ns = settings->interval_ns ? settings->interval_ns : NS_PER_SECOND,
        .waiter = {wait_until, &(struct pause){&signals, &session}},
    };
    struct exporter exporter = {
        .session = &session,
        .started_ns = wall_clock_ns(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .owners = owner_series_new(settings->max_named_owners ? settings->max_named_owners
                                                              : NAMED_OWNERS_DEFAULT),
    };
    struct http_server *server = NULL;
    struct listener listener;
    int result =
        listener_open(&listener, settings->listen ? settings->listen : DEFAULT_LISTEN, error);

    system_watch_init(&exporter.system, &settings->jobs);
    if (!result)
        result = http_open(&server, listener.socket, error);
    if (!result)
        result = take_signals(&signals, error);
    if (!result)
        result = attach(&session, &settings->attach, selection, error);
    if (!result)
        result = drop_privileges_to_serve(error);
    if (!result)
        result = exporter_start(&exporter, server, error);
    if (!result) {
        tell_user("serving http://%s/metrics", listener.address);
        result = exporter_run(&exporter, error);
    }
    http_close(server);
    owner_series_free(&exporter.owners);
    system_watch_free(&exporter.system);
    session_close(&session);
    return result;
}

static int add_station(struct selection *selection, const char *word, struct error *error)
{
    int64_t ns;

    if (!parse_duration(word, &ns, &(struct error){""}))
        return fail(error, -EINVAL,
                    "'%s' is no station: give serve its port with --listen, its interval with "
                    "--interval",
                    word);
    return selection_add(selection, word, error);
}

static int run_serve(void *context, const struct arguments *arguments, struct error *error)
{
    const struct serve_settings *settings = context;
    struct selection selection = {0};
    int result = 0;

    if (settings->max_named_owners && !grouping_has_owners(settings->by))
        return fail(error, -EINVAL, "--max-named-owners needs --by cgroup or --by program");
    for (size_t i = 0; !result && i < arguments->word_count; i++)
        result = add_station(&selection, arguments->words[i], error);
    if (!result)
        result = serve(settings, &selection, error);
    selection_free(&selection);
    return result;
}

static int set_interval(void *field, const char *text, struct error *error)
{
    const int64_t *ns = field;
    int result = set_duration(field, text, error);

    if (!result && (*ns < SHORTEST_INTERVAL_NS || *ns > LONGEST_SERVED_INTERVAL_NS))
        return fail(error, -EINVAL, "the interval must be from 10ms to 1m, not %s", text);
    return result;
}

static int set_named_owners(void *field, const char *text, struct error *error)
{
    const uint64_t *count = field;
    int result = set_count(field, text, error);

    if (!result && *count > NAMED_OWNERS_MAX)
        return fail(error, -EINVAL, "at most %d owners can be named, not %s", NAMED_OWNERS_MAX,
                    text);
    return result;
}

static const struct option_spec serve_options[] = {
    {"listen", "ADDRESS:PORT", set_text, offsetof(struct serve_settings, listen),
     "where to listen (" DEFAULT_LISTEN "); :PORT is every address"},
    {"interval", "D", set_interval, offsetof(struct serve_settings, interval_ns),
     "how often the exported counters move on (1s)"},
    {"max-named-owners", "N", set_named_owners, offsetof(struct serve_settings, max_named_owners),
     "with --by: series for N owners, and the rest as other (200)"},
    {0},
};

const struct command serve_command = {
    .name = "serve",
    .usage = "[STATION...] [--listen ADDRESS:PORT]",
    .summary = "Export counters to Prometheus",
    .details = "Answers /metrics and /healthz until SIGINT or SIGTERM, with no TLS and no\n"
               "authentication. It gives up its privileges before the first request.\n",
    .options =
        (const struct option_group[]){
            {serve_options, 0},
            {station_jobs_options, offsetof(struct serve_settings, jobs)},
            {by_options, offsetof(struct serve_settings, by)},
            {attach_options, offsetof(struct serve_settings, attach)},
            {0},
        },
    .settings_size = sizeof(struct serve_settings),
    .run = run_serve,
};
