/* The two threads' sides of `opstat serve`: adding each interval to the run, and rendering that. */
#include "serve/exporter.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "view/prometheus/prometheus.h"

/*
 * How late an interval may be before /healthz says so. Less would have a supervisor restart the
 * exporter on a machine that is merely overloaded, which is when its figures are wanted.
 */
#define LATENESS_MAX_NS (10 * NS_PER_SECOND)

static int add_interval(struct exporter *exporter, struct error *error)
{
    struct live_cost cost = live_cost(exporter->session->live);
    struct analysis analysis;
    int result;

    pthread_mutex_lock(&exporter->lock);
    result = session_analyse(exporter->session, &analysis, error);
    if (!result && grouping_has_owners(analysis.by) &&
        owner_series_add(&exporter->owners, &analysis))
        result = fail_no_memory(error);
    if (!result && analysis.system)
        result = system_watch_add(&exporter->system, &analysis, error);
    exporter->probe_cost = cost;
    exporter->page_is_current = false;
    pthread_mutex_unlock(&exporter->lock);
    exporter->updated_ns = monotonic_ns();
    return result;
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
    struct error unheard; /* Only memory can be lacking. */
    struct analysis run;
    FILE *out =
        session_whole_run(exporter->session, &run, &unheard) ? NULL : open_memstream(text, size);

    if (!out)
        return -ENOMEM;
    prometheus_write(out, &run, &cost);
    if (grouping_has_owners(run.by))
        owner_series_write(out, &exporter->owners);
    if (run.system)
        system_series_write(out, &exporter->system.series);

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

    return monotonic_ns() - exporter->updated_ns < exporter->session->interval_ns + LATENESS_MAX_NS;
}

int exporter_start(struct exporter *exporter, struct http_server *server, struct error *error)
{
    const struct http_content content = {exporter, fresh_metrics, is_on_time};
    /* The first scrape then finds every station. */
    int result = session_observe_now(exporter->session, error);

    if (result > 0)
        result = add_interval(exporter, error);
    return result ? result : http_start(server, &content, error);
}

int exporter_run(struct exporter *exporter, struct error *error)
{
    int result;

    while ((result = session_observe(exporter->session, error)) > 0)
        if ((result = add_interval(exporter, error)))
            break;
    return result;
}
