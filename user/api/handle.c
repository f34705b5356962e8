/* A handle's life: its options, its source, and the results that it takes from there. */
#include "api/handle.h"

#include <bpf/libbpf.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "view/prediction.h"
#include "view/view.h"

const char *opstat_version(void)
{
    return OPSTAT_VERSION;
}

struct opstat *opstat_new(void)
{
    struct opstat *opstat = calloc(1, sizeof(*opstat));

    if (opstat)
        opstat->session.has_summary = true;
    return opstat;
}

void opstat_free(struct opstat *opstat)
{
    if (!opstat)
        return;
    session_close(&opstat->session);
    for (size_t i = 0; i < opstat->feed.count; i++)
        tracker_free(&opstat->feed.queues[i]);
    free(opstat->feed.queues);
    selection_free(&opstat->selection);
    json_decref(opstat->result);
    json_decref(opstat->pools);
    free(opstat->result_text);
    free(opstat->from);
    free(opstat->to);
    free(opstat->columns);
    free(opstat->netns);
    free(opstat);
}

const char *opstat_error(const struct opstat *opstat)
{
    return opstat->error.message;
}

const char *opstat_note(const struct opstat *opstat, size_t index)
{
    const struct session *session = &opstat->session;
    const struct notes *notes = session->source ? source_notes(session->source) : &session->notes;

    return index < notes->count ? notes->text[index] : NULL;
}

int handle_require_unopened(struct opstat *opstat)
{
    if (opstat->session.live || opstat->session.source || opstat->feed.count)
        return fail(&opstat->error, -EBUSY, "this handle has its source already: make another");
    return 0;
}

static int keep_text(char **field, const char *value, struct error *error)
{
    free(*field);
    *field = strdup(value);
    return *field ? 0 : fail_no_memory(error);
}

static int set_jobs(struct opstat *opstat, const char *value)
{
    struct jobs_spec jobs;
    int result = jobs_spec_parse(&jobs, value, &opstat->error);

    jobs.whole_machine = opstat->session.jobs.whole_machine;
    if (!result)
        opstat->session.jobs = jobs;
    return result;
}

static int set_switch(bool *field, const char *value, struct error *error)
{
    bool is_on = strcmp(value, "true") == 0;

    if (!is_on && strcmp(value, "false") != 0)
        return fail(error, -EINVAL, "'%s' is neither true nor false", value);
    *field = is_on;
    return 0;
}

static int set_every(struct opstat *opstat, const char *value)
{
    int64_t ns;
    int result = parse_duration(value, &ns, &opstat->error);

    if (!result && ns <= 0)
        return fail(&opstat->error, -EINVAL, "the duration must be above 0");
    if (!result)
        opstat->source_options.every_ns = ns;
    return result;
}

/* A signal that the program handles ends the wait, so that the program can act on it. */
static int sleep_until(void *context, struct alarm alarm, struct error *error)
{
    struct timespec left = time_until(alarm.deadline_ns);

    (void)context;
    if (ppoll(&(struct pollfd){.fd = alarm.bell_fd, .events = POLLIN}, 1, &left, NULL) >= 0)
        return 1;
    return errno == EINTR ? 0 : fail_errno(error, "cannot wait for the interval's end");
}

static int set_interval(struct opstat *opstat, const char *value)
{
    int64_t ns;
    int result = parse_duration(value, &ns, &opstat->error);

    if (result)
        return result;
    if (ns < SHORTEST_INTERVAL_NS || ns > LONGEST_INTERVAL_NS)
        return fail(&opstat->error, -EINVAL, "the interval must be from 10ms to a year, not %s",
                    value);
    opstat->session.interval_ns = ns;
    opstat->session.waiter.wait_until = sleep_until;
    return 0;
}

int opstat_set(struct opstat *opstat, const char *name, const char *value)
{
    struct error *error = &opstat->error;

    if (handle_require_unopened(opstat))
        return -EBUSY;
    if (strcmp(name, "station") == 0)
        return selection_add(&opstat->selection, value, error);
    if (strcmp(name, "jobs") == 0)
        return set_jobs(opstat, value);
    if (strcmp(name, "whole-machine") == 0)
        return set_switch(&opstat->session.jobs.whole_machine, value, error);
    if (strcmp(name, "limit") == 0)
        return stated_limits_add(&opstat->session.limits, value, error);
    if (strcmp(name, "by") == 0)
        return grouping_parse(&opstat->session.by, value, error);
    if (strcmp(name, "every") == 0)
        return set_every(opstat, value);
    if (strcmp(name, "interval") == 0)
        return set_interval(opstat, value);
    if (strcmp(name, "from") == 0)
        return keep_text(&opstat->from, value, error);
    if (strcmp(name, "to") == 0)
        return keep_text(&opstat->to, value, error);
    if (strcmp(name, "columns") == 0)
        return keep_text(&opstat->columns, value, error);
    if (strcmp(name, "netns") == 0)
        return keep_text(&opstat->netns, value, error);
    if (strcmp(name, "max-stations") == 0)
        return parse_count(value, &opstat->live_options.max_stations, error);
    if (strcmp(name, "max-jobs") == 0)
        return parse_count(value, &opstat->live_options.max_jobs, error);
    if (strcmp(name, "max-owners") == 0)
        return parse_count(value, &opstat->live_options.max_owners, error);
    return fail(error, -EINVAL, "there is no option '%s': see opstat_set() in opstat.h", name);
}

int opstat_open_live(struct opstat *opstat)
{
    libbpf_print_fn_t log;
    int result = handle_require_unopened(opstat);

    if (result)
        return result;
    opstat->live_options.selection = &opstat->selection;
    opstat->live_options.netns = opstat->netns;
    opstat->live_options.ancestor = getpid();
    log = libbpf_set_print(NULL);
    result = session_open_live(&opstat->session, opstat->live_options, &opstat->error);
    libbpf_set_print(log);
    return result;
}

int opstat_open_file(struct opstat *opstat, const char *path)
{
    struct source_options *options = &opstat->source_options;
    int result = handle_require_unopened(opstat);

    if (result ||
        (result = selection_add_jobs(&opstat->selection, &opstat->session.jobs, &opstat->error)))
        return result;
    options->selection = &opstat->selection;
    options->from = opstat->from;
    options->to = opstat->to;
    options->columns = opstat->columns;
    options->by = opstat->session.by;
    return session_open_file(&opstat->session, path, options, &opstat->error);
}

int handle_set_result(struct opstat *opstat, json_t *result)
{
    json_decref(opstat->result);
    json_decref(opstat->pools);
    free(opstat->result_text);
    opstat->result = result;
    opstat->pools = NULL;
    opstat->result_text = NULL;
    return result ? 0 : fail_no_memory(&opstat->error);
}

static int set_analysis(struct opstat *opstat, const struct analysis *analysis)
{
    int result = handle_set_result(opstat, analysis_to_json(analysis, true));

    if (result)
        return result;
    opstat->pools = pooled_owners_to_json(analysis);
    return opstat->pools ? 0 : handle_set_result(opstat, NULL);
}

int handle_analyse(struct opstat *opstat)
{
    struct analysis analysis;
    int result = session_analyse(&opstat->session, &analysis, &opstat->error);

    return result ? result : set_analysis(opstat, &analysis);
}

int opstat_next(struct opstat *opstat)
{
    struct session *session = &opstat->session;
    int result;

    if (!session->live && !session->source)
        return fail(&opstat->error, -EINVAL, "call opstat_open_live() or opstat_open_file() first");
    /* A signal ends only the interval: whether the run goes on is the program's to say. */
    session->was_stopped = false;
    result = session_observe(session, &opstat->error);
    if (result <= 0)
        return result;
    result = handle_analyse(opstat);
    return result ? result : 1;
}

int opstat_whole_run(struct opstat *opstat)
{
    struct analysis analysis;
    int result = session_whole_run(&opstat->session, &analysis, &opstat->error);

    return result ? result : set_analysis(opstat, &analysis);
}

int opstat_solve(struct opstat *opstat, const char *json, const char *method)
{
    struct error *error = &opstat->error;
    struct forecast forecast = {0};
    struct prediction prediction = {0};
    enum method chosen = METHOD_AUTO;
    int result = method ? method_parse(method, &chosen, error) : 0;

    if (!result)
        result = forecast_open(&forecast, chosen, error);
    if (!result) {
        forecast.count = 1; /* A model's text is one basis, with no measurement behind it. */
        result = model_parse(forecast_asked(&forecast), json, strlen(json), error);
    }
    if (!result)
        result = prediction_make(&prediction, &forecast, NULL, 0, error);
    if (!result)
        result = handle_set_result(opstat, prediction_to_json(&prediction));
    solutions_free(&prediction.results);
    forecast_free(&forecast);
    return result;
}
