/*
 * `opstat predict FILE`: reads a model or fits one to a recording, applies the what-ifs, solves it,
 * and with --against compares the answer with a second recording.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/output.h"
#include "cli/reading.h"
#include "cli/what_if.h"
#include "view/prediction.h"
#include "view/writing.h"

struct predict_settings {
    struct output_settings output;
    struct what_if what_if;
    struct source_options source;
    struct jobs_spec jobs;
    const char *model_path, *against;
};

/* A file's observations, merged and analysed. */
struct recorded_run {
    struct observation observation;
    struct analyst *analyst;
    struct measured_system system;
};

struct predictor {
    const struct predict_settings *settings;
    struct selection selection;
    struct recorded_run basis, later; /* FILE, unless that is a model; and --against's. */
    struct model model;
    struct comparison comparison;
    struct prediction prediction;
};

/* Standard input or a pipe cannot be looked at and then read again, so it is taken for a model. */
static bool is_model_file(const char *path)
{
    char start[256];
    struct stat status;
    size_t size;
    FILE *file;

    if (strcmp(path, "-") == 0 || (stat(path, &status) == 0 && S_ISFIFO(status.st_mode)))
        return true;
    file = fopen(path, "rbe");
    if (!file)
        return false;
    size = fread(start, 1, sizeof(start), file);
    fclose(file);
    return model_recognise(start, size);
}

static int analyse_run(struct recorded_run *run, const struct jobs_spec *jobs, bool wants_users,
                       struct error *error)
{
    struct analysis analysis;

    run->analyst = analyst_new(NULL);
    if (!run->analyst || analyst_add(run->analyst, &run->observation, &analysis))
        return fail_no_memory(error);
    return measured_system_find(&run->system, &analysis, jobs, wants_users, error);
}

/*
 * A job is what `jobs` says. If the user gave none, the file's own choice applies, unless it names
 * a station and the user chose the stations.
 */
static int read_run(struct recorded_run *run, const char *path, struct source_options options,
                    const struct jobs_spec *jobs, bool wants_users, struct error *error)
{
    struct observation none = {0};
    struct progress progress = {0};
    struct source *source = NULL;
    int result;

    options.by = BY_NONE; /* A model has no owners, and they take most of the time to read. */
    options.progress = progress_show;
    options.progress_context = &progress;
    result = source_open(&source, path, &options, error);
    if (!result)
        result = source_next(source, &run->observation, error);
    /* Only the end of a source tells of damage and of stations that were never found. */
    if (result > 0)
        result = source_next(source, &none, error);
    progress_hide(&progress);
    if (result >= 0) {
        if (!jobs->type &&
            (!options.selection->count || source_provenance(source)->jobs.type == JOBS_COUNTED))
            jobs = &source_provenance(source)->jobs;
        tell_notes(source_notes(source));
        result = analyse_run(run, jobs, wants_users, error);
        if (result)
            error_set(error, "%s: %s", path, error->message);
    }
    observation_free(&none);
    source_close(source);
    return result;
}

static void free_run(struct recorded_run *run)
{
    measured_system_free(&run->system);
    analyst_free(run->analyst);
    observation_free(&run->observation);
}

static int load_model(struct predictor *predictor, const char *path, struct error *error)
{
    const struct predict_settings *settings = predictor->settings;
    struct source_options options = settings->source;
    int result;

    if (is_model_file(path)) {
        if (options.from || options.to ||
            (!settings->against && (predictor->selection.count || settings->jobs.type)))
            return fail(error, -EINVAL,
                        "%s is a model: stations, --jobs, --from and --to are for a recording",
                        path);
        return model_read(&predictor->model, path, error);
    }
    options.selection = &predictor->selection;
    result = read_run(&predictor->basis, path, options, &settings->jobs,
                      settings->what_if.users || settings->what_if.think.is_set, error);
    if (result)
        return result;
    predictor->prediction.measured = &predictor->basis.system;
    model_doubts(&predictor->basis.system, &predictor->prediction.doubts);
    return model_fit(&predictor->model, &predictor->basis.system, error);
}

/*
 * Gives the model the load of the --against recording. --from, --to and a count of jobs belong to
 * the first recording alone.
 */
static int take_later_load(struct predictor *predictor, struct error *error)
{
    const struct predict_settings *settings = predictor->settings;
    const struct measured_system *basis = predictor->prediction.measured;
    const struct source_options options = {.selection = &predictor->selection,
                                           .columns = settings->source.columns,
                                           .decimal_mark = settings->source.decimal_mark};
    struct jobs_spec jobs = {0};
    int result;

    if (settings->jobs.type == JOBS_STATION || !basis)
        jobs = settings->jobs;
    result = read_run(&predictor->later, settings->against, options, &jobs,
                      model_users(&predictor->model) > 0, error);
    if (!result && basis && basis->knows_jobs != predictor->later.system.knows_jobs)
        return fail(error, -EINVAL,
                    "only one of the two files says what a job is: record both with --jobs");
    return result ? result : model_take_load(&predictor->model, &predictor->later.system, error);
}

static int save_model(const struct model *model, const char *path, const char *input,
                      struct error *error)
{
    json_t *json = model_to_json(model);
    FILE *out;
    int result = json ? output_open(&out, &(struct output_settings){.path = path}, input, error)
                      : fail_no_memory(error);

    if (!result) {
        /* A write that fails shows when the file is closed. */
        json_dumpf(json, out, JSON_INDENT(2) | JSON_REAL_PRECISION(15));
        fputc('\n', out);
        result = output_close(out, error);
    }
    json_decref(json);
    return result;
}

static int solve(struct predictor *predictor, struct error *error)
{
    const struct predict_settings *settings = predictor->settings;
    struct prediction *prediction = &predictor->prediction;
    const struct solutions *results = &prediction->results;
    enum method method = settings->what_if.method;
    uint64_t *users;
    size_t count;
    int result = what_if_users(&settings->what_if, &users, &count, error);

    if (!result)
        result = solutions_at(&prediction->results, &predictor->model, method, users, count, error);
    free(users);
    if (result)
        return result;
    if (model_has_variability(&predictor->model) &&
        (method == METHOD_MVA || method == METHOD_CONVOLUTION))
        notes_add(&prediction->doubts, "%s leaves out the stations' variability: use auto",
                  method_name(method));
    if (settings->against) {
        prediction->comparison = &predictor->comparison;
        result = comparison_make(&predictor->comparison, &predictor->model, results->items,
                                 &predictor->later.system, error);
    }
    if (!result && settings->output.format == FORMAT_HTML)
        result = solutions_for_curve(&prediction->curve, &predictor->model, method,
                                     &results->items[results->count - 1], error);
    return result;
}

static int write_prediction(const struct prediction *prediction,
                            const struct output_settings *settings, const char *input,
                            struct error *error)
{
    FILE *out;
    int result = output_open(&out, settings, input, error), closed;

    if (result)
        return result;
    if (settings->format == FORMAT_JSON)
        result = write_json_line(out, prediction_to_json(prediction));
    else if (settings->format == FORMAT_HTML)
        result = prediction_write_html(out, prediction);
    else if (settings->format == FORMAT_CSV)
        prediction_write_csv(out, prediction);
    else
        prediction_write_text(out, prediction);
    closed = output_close(out, error);
    return result ? fail_no_memory(error) : closed;
}

static int check_usage(const struct predict_settings *settings, const struct arguments *arguments,
                       struct error *error)
{
    const struct what_if *what_if = &settings->what_if;

    if (!arguments->word_count)
        return fail(error, -EINVAL, "predict needs a model file or a recording");
    if (!!what_if->users + (what_if->load > 0) + !!what_if->max_response_ns + !!settings->against >
        1)
        return fail(error, -EINVAL,
                    "--users, --load, --max-response and --against each set the load: give one");
    if (settings->against && what_if->think.is_set)
        return fail(error, -EINVAL, "--against takes the think time from its recording");
    return settings->against ? output_spares(&settings->output, settings->against, error) : 0;
}

static int predict(struct predictor *predictor, const struct arguments *arguments,
                   struct error *error)
{
    const struct predict_settings *settings = predictor->settings;
    const char *path = arguments->words[0];
    int result = select_in_file(&predictor->selection, arguments, 1, error);

    if (!result)
        result = selection_add_jobs(&predictor->selection, &settings->jobs, error);
    if (!result)
        result = load_model(predictor, path, error);
    /* As it was built: the what-ifs can be asked of the saved model again. */
    if (!result && settings->model_path)
        result = save_model(&predictor->model, settings->model_path, path, error);
    if (!result && settings->against)
        result = take_later_load(predictor, error);
    if (!result)
        result = what_if_apply(&settings->what_if, &predictor->model, error);
    if (!result)
        result = solve(predictor, error);
    if (!result)
        result = write_prediction(&predictor->prediction, &settings->output, path, error);
    return result ? result : predictor->comparison.misses > 0;
}

static int run_predict(void *context, const struct arguments *arguments, struct error *error)
{
    const struct predict_settings *settings = context;
    struct predictor predictor = {.settings = settings};
    int result = check_usage(settings, arguments, error);

    if (result)
        return result;
    predictor.prediction.origin = arguments->words[0];
    predictor.prediction.model = &predictor.model;
    predictor.prediction.max_response = seconds_of(settings->what_if.max_response_ns);
    result = predict(&predictor, arguments, error);
    for (size_t i = 0; i < predictor.prediction.doubts.count; i++)
        tell_user("warning: %s", predictor.prediction.doubts.text[i]);
    solutions_free(&predictor.prediction.results);
    solutions_free(&predictor.prediction.curve);
    comparison_free(&predictor.comparison);
    model_free(&predictor.model);
    free_run(&predictor.basis);
    free_run(&predictor.later);
    selection_free(&predictor.selection);
    return result;
}

static const struct option_spec predict_options[] = {
    {"against", "RECORDING", set_text, offsetof(struct predict_settings, against),
     "predict at its load, compare, and exit with 1 on a miss"},
    {"save-model", "FILE", set_text, offsetof(struct predict_settings, model_path),
     "write the model, before any what-if, for editing"},
    {"jobs", "WHAT", set_jobs, offsetof(struct predict_settings, jobs),
     "what a job is in the recording: tcp:PORT, procs, or one of COUNT"},
    {0},
};

const struct command predict_command = {
    .name = "predict",
    .usage = "FILE [STATION...]",
    .summary = "Predict throughput and response time under another load",
    .details = "FILE is a model in JSON, or anything that report reads.\n"
               "\n"
               "Examples:\n"
               "  opstat predict light.opstat --users 1..64\n"
               "  opstat predict light.opstat --faster sda=2 --max-response 20ms\n"
               "  opstat predict light.opstat --against heavy.opstat\n",
    .options =
        (const struct option_group[]){
            {what_if_options, offsetof(struct predict_settings, what_if)},
            {predict_options, 0},
            {source_option_specs, offsetof(struct predict_settings, source)},
            {output_options, offsetof(struct predict_settings, output)},
            {0},
        },
    .settings_size = sizeof(struct predict_settings),
    .run = run_predict,
};
