/* `opstat record FILE`: a live run, stored rather than shown. */
#include <string.h>
#include <unistd.h>

#include "cli/measure.h"
#include "recording/recorder.h"

struct record_settings {
    struct recorder_options recorder;
    struct jobs_spec jobs;
    struct measure_settings measure;
};

struct store {
    struct sink sink;
    const struct record_settings *settings;
    const char *path;
    struct recorder *recorder;
    uint64_t intervals, observed_ns;
};

static int open_store(struct sink *sink, const struct live *live, struct error *error)
{
    struct store *store = (struct store *)sink;
    struct notes notes = {0};
    int result = recorder_open(&store->recorder, store->path, &store->settings->recorder,
                               live_provenance(live), live_selection(live), &notes, error);

    tell_notes(&notes);
    if (result)
        return result;
    keep_access_beside(store->path);
    if (isatty(STDERR_FILENO))
        tell_user("recording to %s", store->path);
    return 0;
}

static int take(struct sink *sink, struct session *session, struct error *error)
{
    const struct observation *observation = &session->observation;
    struct store *store = (struct store *)sink;
    int result = recorder_add(store->recorder, observation, error);

    if (result)
        return fail(error, result, "%s. The intervals before this one are intact", error->message);
    store->intervals++;
    store->observed_ns += observation->duration_ns;
    return 0;
}

static int finish(struct sink *sink, struct session *session, struct error *error)
{
    struct store *store = (struct store *)sink;

    (void)session;
    (void)error;
    recorder_close(store->recorder);
    store->recorder = NULL;
    if (isatty(STDERR_FILENO))
        tell_user("recorded %s in %llu interval%s: see opstat report %s",
                  human_seconds(seconds_of(store->observed_ns)).text,
                  (unsigned long long)store->intervals, store->intervals == 1 ? "" : "s",
                  store->path);
    return 0;
}

static int run_record(void *context, const struct arguments *arguments, struct error *error)
{
    const struct record_settings *settings = context;
    struct store store = {.sink = {open_store, take, finish, .wants_intervals = true},
                          .settings = settings};
    struct arguments rest;
    int result;

    if (!arguments->word_count || strcmp(arguments->words[0], "-") == 0)
        return fail(error, -EINVAL,
                    "record needs a file to write, as in: opstat record day.opstat");
    store.path = arguments->words[0];
    rest = (struct arguments){arguments->words + 1, arguments->word_count - 1, arguments->command};
    result = measure(&settings->measure, &settings->jobs, &rest, &store.sink, error);
    recorder_close(store.recorder);
    return result;
}

static const struct option_spec record_options[] = {
    {"append", NULL, set_flag, offsetof(struct record_settings, recorder.append),
     "continue FILE if it exists"},
    {"keep", "DURATION", set_duration, offsetof(struct record_settings, recorder.keep_ns),
     "keep only this much of the past, which bounds the size"},
    {0},
};

const struct command record_command = {
    .name = "record",
    .usage = "FILE [STATION...] [INTERVAL [COUNT]] [-- COMMAND...]",
    .summary = "Store the raw observations in a file, to analyse later",
    .details = "Examples:\n"
               "  sudo opstat record incident.opstat disk 1 600\n"
               "  sudo opstat record --append --keep 7d /var/log/always.opstat\n",
    .options =
        (const struct option_group[]){
            {record_options, 0},
            {jobs_options, offsetof(struct record_settings, jobs)},
            {by_options, offsetof(struct record_settings, measure.by)},
            {child_options, offsetof(struct record_settings, measure.child)},
            {attach_options, offsetof(struct record_settings, measure.attach)},
            {0},
        },
    .settings_size = sizeof(struct record_settings),
    .takes_command = true,
    .run = run_record,
};
