/*
 * `opstat serve`. The main thread drains the probes by the clock alone. The HTTP thread renders
 * the run at most once an interval, and only when asked, so scrapers change nothing measured.
 */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "cli/measure.h"
#include "serve/http.h"
#include "serve/listener.h"
#include "view/prometheus/prometheus.h"

#define SHORTEST_INTERVAL_NS (NS_PER_SECOND / 100)
#define LONGEST_INTERVAL_NS (60 * NS_PER_SECOND)
/* How late a drain may be before /healthz says so. */
#define LATENESS_MAX_NS (10 * NS_PER_SECOND)

struct serve_settings {
    const char *listen;
    int64_t interval_ns;
    struct attach_settings attach;
};

struct exporter {
    int64_t interval_ns, started_ns;
    struct live *live;
    struct observation interval;
    _Atomic int64_t drained_ns;

    pthread_mutex_t lock; /* Over what follows. Never held during a drain or while sending. */
    struct analyst *analyst;
    struct live_cost probe_cost;
    bool page_is_current;
};

static int take_interval(struct exporter *exporter, struct error *error)
{
    struct analysis analysis;
    int result = live_drain(exporter->live, &exporter->interval, error);

    if (result)
        return result;

    struct live_cost cost = live_cost(exporter->live);

    pthread_mutex_lock(&exporter->lock);
    result = analyst_add(exporter->analyst, &exporter->interval, &analysis);
    analyst_forget_absent(exporter->analyst, &exporter->interval);
    exporter->probe_cost = cost;
    exporter->page_is_current = false;
    pthread_mutex_unlock(&exporter->lock);
    exporter->drained_ns = monotonic_ns();
    return result ? fail_no_memory(error) : 0;
}

static double resident_bytes(void)
{
    char pages[128]; /* The size of the address space, then what is resident of it. */
    const char *resident =
        read_text_file(pages, sizeof(pages), "/proc/self/statm") ? NULL : strchr(pages, ' ');

    return resident ? strtod(resident, NULL) * (double)sysconf(_SC_PAGESIZE) : NAN;
}

static double cpu_seconds(void)
{
    struct timespec used;

    if (clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used))
        return NAN;
    return seconds_of(used.tv_sec * NS_PER_SECOND + used.tv_nsec);
}

static struct exporter_cost own_cost(const struct exporter *exporter)
{
    const struct live_cost *probes = &exporter->probe_cost;

    return (struct exporter_cost){
        .start_time = seconds_of(exporter->started_ns),
        .cpu_seconds = cpu_seconds(),
        .resident_bytes = resident_bytes(),
        .kernel_bytes = (double)probes->kernel_bytes,
        /* With the kernel's statistics off, 0 would claim that the probes are free. */
        .probe_runs = probes->program_runs ? (double)probes->program_runs : NAN,
        .probe_seconds = probes->program_runs ? seconds_of(probes->program_ns) : NAN,
    };
}

static int render_page(struct exporter *exporter, char **text, size_t *size)
{
    const struct exporter_cost cost = own_cost(exporter);
    struct analysis run;
    FILE *out = analyst_whole_run(exporter->analyst, &run) ? NULL : open_memstream(text, size);

    if (!out)
        return -ENOMEM;
    prometheus_write(out, &run, &cost);

    bool failed = ferror(out);

    if (fclose(out) || failed) {
        free(*text);
        *text = NULL;
        return -ENOMEM;
    }
    return 0;
}

static int fresh_metrics(void *context, char **text, size_t *size)
{
    struct exporter *exporter = context;

    pthread_mutex_lock(&exporter->lock);

    int result = exporter->page_is_current ? 0 : render_page(exporter, text, size);

    exporter->page_is_current = !result;
    pthread_mutex_unlock(&exporter->lock);
    return result;
}

static bool is_on_time(void *context)
{
    const struct exporter *exporter = context;

    return monotonic_ns() - exporter->drained_ns < exporter->interval_ns + LATENESS_MAX_NS;
}

/* False if one of the signals came first. */
static bool sleep_until(int64_t deadline_ns, const sigset_t *signals)
{
    do {
        int64_t left = deadline_ns - monotonic_ns();
        struct timespec wait = {0};

        if (left > 0)
            wait = (struct timespec){left / NS_PER_SECOND, left % NS_PER_SECOND};
        if (sigtimedwait(signals, NULL, &wait) > 0)
            return false;
    } while (monotonic_ns() < deadline_ns);
    return true;
}

static int export_until_stopped(struct exporter *exporter, struct http_server *server,
                                const char *address, struct error *error)
{
    const struct http_content content = {exporter, fresh_metrics, is_on_time};
    sigset_t stop;

    /* Blocked before the server's thread starts, so that it never gets them. */
    sigemptyset(&stop);
    sigaddset(&stop, SIGINT);
    sigaddset(&stop, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &stop, NULL);
    signal(SIGPIPE, SIG_IGN);

    /* The first scrape then finds every station. */
    int result = take_interval(exporter, error);

    if (!result)
        result = http_start(server, &content, error);
    if (!result)
        tell_user("serving http://%s/metrics", address);
    while (!result &&
           sleep_until(live_interval_start(exporter->live) + exporter->interval_ns, &stop))
        result = take_interval(exporter, error);
    return result;
}

static int serve(const struct serve_settings *settings, const struct selection *selection,
                 struct error *error)
{
    struct exporter exporter = {
        .interval_ns = settings->interval_ns ? settings->interval_ns : NS_PER_SECOND,
        .started_ns = wall_clock_ns(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .analyst = analyst_new(NULL),
    };
    const char *address = settings->listen ? settings->listen : DEFAULT_LISTEN;
    struct http_server *server = NULL;
    struct listener listener;
    int result =
        exporter.analyst ? listener_open(&listener, address, error) : fail_no_memory(error);

    if (!result)
        result = http_open(&server, listener.socket, error);
    if (!result)
        result = attach(&exporter.live, &settings->attach, selection, NULL, error);
    if (!result)
        result = drop_privileges_to_serve(error);
    if (!result)
        result = export_until_stopped(&exporter, server, listener.address, error);
    http_close(server);
    if (exporter.live)
        live_close(exporter.live);
    observation_free(&exporter.interval);
    analyst_free(exporter.analyst);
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

static int run_serve(void *settings, const struct arguments *arguments, struct error *error)
{
    struct selection selection = {0};
    int result = 0;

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

    if (!result && (*ns < SHORTEST_INTERVAL_NS || *ns > LONGEST_INTERVAL_NS))
        return fail(error, -EINVAL, "the interval must be from 10ms to 1m, not %s", text);
    return result;
}

static const struct option_spec serve_options[] = {
    {"listen", "ADDRESS:PORT", set_text, offsetof(struct serve_settings, listen),
     "where to listen (" DEFAULT_LISTEN "); :PORT is every address"},
    {"interval", "D", set_interval, offsetof(struct serve_settings, interval_ns),
     "how often the counters are read from the kernel (1s)"},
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
            {attach_options, offsetof(struct serve_settings, attach)},
            {0},
        },
    .settings_size = sizeof(struct serve_settings),
    .run = run_serve,
};
