/* A handle's life: its options, its source, and the results that it takes from there. */
#include "api/handle.h"

#include <bpf/libbpf.h>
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
    return calloc(1, sizeof(struct opstat));
}

void opstat_free(struct opstat *opstat)
{
    if (!opstat)
        return;
    live_close(opstat->live);
    source_close(opstat->source);
    for (size_t i = 0; i < opstat->feed.count; i++)
        tracker_free(&opstat->feed.queues[i]);
    free(opstat->feed.queues);
    analyst_free(opstat->analyst);
    observation_free(&opstat->observation);
    selection_free(&opstat->selection);
    json_decref(opstat->result);
    free(opstat->result_text);
    free(opstat->from);
    free(opstat->to);
    free(opstat->columns);
    free(opstat);
}

const char *opstat_error(const struct opstat *opstat)
{
    return opstat->error.message;
}

const char *opstat_note(const struct opstat *opstat, size_t index)
{
    const struct notes *notes = opstat->source ? source_notes(opstat->source) : &opstat->notes;

    return index < notes->count ? notes->text[index] : NULL;
}

int handle_require_unopened(struct opstat *opstat)
{
    if (opstat->live || opstat->source || opstat->feed.count)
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

    if (!result)
        opstat->jobs = jobs;
    return result;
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

int opstat_set(struct opstat *opstat, const char *name, const char *value)
{
    struct error *error = &opstat->error;

    if (handle_require_unopened(opstat))
        return -EBUSY;
    if (strcmp(name, "station") == 0)
        return selection_add(&opstat->selection, value, error);
    if (strcmp(name, "jobs") == 0)
        return set_jobs(opstat, value);
    if (strcmp(name, "every") == 0)
        return set_every(opstat, value);
    if (strcmp(name, "from") == 0)
        return keep_text(&opstat->from, value, error);
    if (strcmp(name, "to") == 0)
        return keep_text(&opstat->to, value, error);
    if (strcmp(name, "columns") == 0)
        return keep_text(&opstat->columns, value, error);
    if (strcmp(name, "max-stations") == 0)
        return parse_count(value, &opstat->live_options.max_stations, error);
    if (strcmp(name, "max-jobs") == 0)
        return parse_count(value, &opstat->live_options.max_jobs, error);
    return fail(error, -EINVAL, "there is no option '%s': see opstat_set() in opstat.h", name);
}

int opstat_open_live(struct opstat *opstat)
{
    libbpf_print_fn_t log;
    int result = handle_require_unopened(opstat);

    if (result)
        return result;
    opstat->live_options.selection = &opstat->selection;
    opstat->live_options.jobs = &opstat->jobs;
    opstat->live_options.ancestor = getpid();
    notes_clear(&opstat->notes);
    log = libbpf_set_print(NULL);
    result = live_open(&opstat->live, &opstat->live_options, &opstat->notes, &opstat->error);
    libbpf_set_print(log);
    return result;
}

int opstat_open_file(struct opstat *opstat, const char *path)
{
    struct source_options *options = &opstat->source_options;
    int result = handle_require_unopened(opstat);

    if (result || (result = selection_add_jobs(&opstat->selection, &opstat->jobs, &opstat->error)))
        return result;
    options->selection = &opstat->selection;
    options->from = opstat->from;
    options->to = opstat->to;
    options->columns = opstat->columns;
    result = source_open(&opstat->source, path, options, &opstat->error);
    if (!result && !opstat->jobs.type && !opstat->selection.count)
        opstat->jobs = source_provenance(opstat->source)->jobs;
    return result;
}

int handle_set_result(struct opstat *opstat, json_t *result)
{
    json_decref(opstat->result);
    free(opstat->result_text);
    opstat->result = result;
    opstat->result_text = NULL;
    return result ? 0 : fail_no_memory(&opstat->error);
}

int handle_analyse(struct opstat *opstat)
{
    struct analysis analysis;

    if (!opstat->analyst)
        opstat->analyst = analyst_new(&opstat->jobs);
    if (!opstat->analyst || analyst_add(opstat->analyst, &opstat->observation, &analysis))
        return fail_no_memory(&opstat->error);
    return handle_set_result(opstat, analysis_to_json(&analysis, true));
}

int opstat_next(struct opstat *opstat)
{
    int result;

    if (opstat->live)
        result = live_drain(opstat->live, &opstat->observation, &opstat->error);
    else if (opstat->source)
        result = source_next(opstat->source, &opstat->observation, &opstat->error);
    else
        result =
            fail(&opstat->error, -EINVAL, "call opstat_open_live() or opstat_open_file() first");
    if (result < 0 || (result == 0 && opstat->source))
        return result;
    result = handle_analyse(opstat);
    return result ? result : 1;
}

int opstat_whole_run(struct opstat *opstat)
{
    struct analysis analysis;

    if (!opstat->analyst)
        return fail(&opstat->error, -ENODATA, "nothing has been observed yet");
    if (analyst_whole_run(opstat->analyst, &analysis))
        return fail_no_memory(&opstat->error);
    return handle_set_result(opstat, analysis_to_json(&analysis, true));
}

int opstat_solve(struct opstat *opstat, const char *json, const char *method)
{
    struct model model = {0};
    struct prediction prediction = {.model = &model};
    enum method chosen = METHOD_AUTO;
    int result = method ? method_parse(method, &chosen, &opstat->error) : 0;

    if (!result)
        result = model_parse(&model, json, strlen(json), &opstat->error);
    if (!result)
        result = solutions_at(&prediction.results, &model, chosen, NULL, 0, &opstat->error);
    if (!result)
        result = handle_set_result(opstat, prediction_to_json(&prediction));
    solutions_free(&prediction.results);
    model_free(&model);
    return result;
}
