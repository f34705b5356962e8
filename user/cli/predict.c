/*
 * `opstat predict FILE...`: reads a model or fits one to each recorded load, applies the what-ifs,
 * solves, and with --against compares the answer with another recording.
 */
#include <stdlib.h>

#include "cli/output.h"
#include "cli/predict_input.h"
#include "cli/reading.h"
#include "cli/what_if.h"
#include "view/prediction.h"
#include "view/writing.h"

struct predict_settings {
    struct output_settings output;
    struct what_if what_if;
    struct source_options source;
    struct jobs_spec jobs;
    struct stated_limits limits;
    const char *model_path, *against;
};

struct predictor {
    const struct predict_settings *settings;
    struct selection selection;
    struct recorded_run *runs, *later; /* The files', unless that is a model; and --against's. */
    struct forecast forecast;
    struct comparison comparison;
    struct prediction prediction;
};

static bool is_file_word(const struct arguments *arguments, size_t i)
{
    return i == 0 || is_recording_word(arguments->words[i]);
}

/* Sorts the words into stations, which it selects, and files, which no output may replace. */
static int sort_words(struct predictor *predictor, const struct arguments *arguments,
                      struct error *error)
{
    const struct predict_settings *settings = predictor->settings;
    const struct output_settings saved = {.path = settings->model_path};
    int result = 0;

    for (size_t i = 1; !result && i < arguments->word_count; i++) {
        struct arguments so_far = *arguments;

        so_far.word_count = i + 1;
        if (!is_file_word(arguments, i))
            result = select_in_file(&predictor->selection, &so_far, i, error);
        else if (is_model_file(arguments->words[0]) || is_model_file(arguments->words[i]))
            result =
                fail(error, -EINVAL,
                     "a model cannot be combined with another file: give one model, or recordings");
        else if (!(result = output_spares(&settings->output, arguments->words[i], error)))
            result = output_spares(&saved, arguments->words[i], error);
    }
    return result ? result : selection_add_jobs(&predictor->selection, &settings->jobs, error);
}

static int read_model(struct predictor *predictor, const char *path, struct error *error)
{
    const struct predict_settings *settings = predictor->settings;

    if (settings->source.from || settings->source.to ||
        (!settings->against &&
         (predictor->selection.count || settings->jobs.type || settings->jobs.whole_machine)))
        return fail(
            error, -EINVAL,
            "%s is a model: stations, --jobs, --whole-machine, --from and --to are for a recording",
            path);
    if (settings->limits.count)
        return fail(error, -EINVAL,
                    "%s is a model: in place of --limit, give its station a rate_limit", path);
    predictor->forecast.count = 1;
    return model_read(&predictor->forecast.bases[0].models.likely, path, error);
}

/* A load that cannot be used is left out if it is only a part of its file, and another is left. */
static int fit_runs(struct predictor *predictor, struct error *error)
{
    struct forecast *forecast = &predictor->forecast;
    struct claims *doubts = &predictor->prediction.doubts;
    int result = 0;

    for (const struct recorded_run *run = predictor->runs; run; run = run->next) {
        result = forecast_add(forecast, &run->system, run->path, doubts, error);
        if (result && (result != -EDOM || !run->is_part))
            return result;
        if (result)
            claim_size(claims_add(doubts, CLAIM_CAVEAT, "load_left_out",
                                  "The part of %.200s with %s jobs a second is left out, because "
                                  "its model does not reproduce it.",
                                  run->path, human_number(run->system.throughput).text),
                       1);
        predictor->prediction.uses_parts |= run->is_part;
    }
    return forecast->count ? 0 : negative_code(result);
}

static int read_recordings(struct predictor *predictor, const struct arguments *arguments,
                           struct error *error)
{
    const struct predict_settings *settings = predictor->settings;
    struct run_request request = {settings->source, settings->jobs,
                                  settings->what_if.users || settings->what_if.think.is_set,
                                  .splits = true, .limits = settings->limits};
    int result = 0;

    request.source.selection = &predictor->selection;
    for (size_t i = 0; !result && i < arguments->word_count; i++) {
        if (i && is_file_word(arguments, i) && settings->jobs.type == JOBS_COUNTED)
            return fail(error, -EINVAL,
                        "a count of jobs fits one file: give it when recording each");
        if (is_file_word(arguments, i))
            result = runs_read(&predictor->runs, arguments->words[i], &request, error);
    }
    if (!result)
        result = runs_make_alike(predictor->runs, error);
    return result ? result : fit_runs(predictor, error);
}

/*
 * Gives the models the load of the --against recording. --from, --to and a count of jobs belong to
 * the other recordings alone.
 */
static int take_later_load(struct predictor *predictor, struct error *error)
{
    const struct predict_settings *settings = predictor->settings;
    const struct recorded_run *basis = predictor->runs;
    struct run_request request = {{.selection = &predictor->selection,
                                   .columns = settings->source.columns,
                                   .decimal_mark = settings->source.decimal_mark},
                                  {.whole_machine = settings->jobs.whole_machine},
                                  .wants_users =
                                      model_users(forecast_asked(&predictor->forecast)) > 0};
    struct model *model;
    int result;

    if (settings->jobs.type == JOBS_STATION || !basis)
        request.jobs = settings->jobs;
    result = runs_read(&predictor->later, settings->against, &request, error);
    if (!result && basis && basis->system.knows_jobs != predictor->later->system.knows_jobs)
        return fail(error, -EINVAL,
                    "only one of the two files says what a job is: record both with --jobs");
    for (size_t i = 0; !result && (model = forecast_model(&predictor->forecast, i)); i++)
        result = model_take_load(model, &predictor->later->system, error);
    return result;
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
    double *users;
    size_t count;
    int result = what_if_users(&settings->what_if, &users, &count, error);

    if (!result)
        result = prediction_make(prediction, &predictor->forecast, users, count, error);
    free(users);
    if (!result && settings->against) {
        prediction->comparison = &predictor->comparison;
        result = comparison_make(&predictor->comparison, prediction->model,
                                 prediction->results.items, &predictor->later->system, error);
    }
    if (!result && settings->output.format == FORMAT_HTML)
        result = prediction_add_curve(prediction, error);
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
    int result = sort_words(predictor, arguments, error);

    if (!result)
        result = is_model_file(path) ? read_model(predictor, path, error)
                                     : read_recordings(predictor, arguments, error);
    /* As it was built: the what-ifs can be asked of the saved model again. */
    if (!result && settings->model_path)
        result =
            save_model(forecast_asked(&predictor->forecast), settings->model_path, path, error);
    if (!result && settings->against)
        result = take_later_load(predictor, error);
    if (!result)
        result = what_if_apply(&settings->what_if, &predictor->forecast, error);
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
    predictor.prediction.max_response = seconds_of(settings->what_if.max_response_ns);
    result = forecast_open(&predictor.forecast, settings->what_if.method, error);
    if (!result)
        result = predict(&predictor, arguments, error);
    for (size_t i = 0; i < predictor.prediction.doubts.count; i++)
        tell_user("warning: %s", predictor.prediction.doubts.list[i].text);
    solutions_free(&predictor.prediction.results);
    solutions_free(&predictor.prediction.curve);
    comparison_free(&predictor.comparison);
    forecast_free(&predictor.forecast);
    runs_free(predictor.runs);
    runs_free(predictor.later);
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
    LIMIT_OPTION(offsetof(struct predict_settings, limits)),
    {"whole-machine", NULL, set_flag, offsetof(struct predict_settings, jobs.whole_machine),
     "charge all work to the jobs, and leave out their threads"},
    {0},
};

const struct command predict_command = {
    .name = "predict",
    .usage = "FILE... [STATION...]",
    .summary = "Predict throughput and response time under another load",
    .details = "FILE is a model in JSON, or anything that report reads. Recordings of several\n"
               "loads are used together.\n"
               "\n"
               "Examples:\n"
               "  opstat predict light.opstat --users 1..64\n"
               "  opstat predict light.opstat --faster sda=2 --max-response 20ms\n"
               "  opstat predict light.opstat busy.opstat --load 2 --servers threads=8\n"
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
