/* `opstat report FILE`: the views of a live run, from a file. */
#include "analysis/timeline.h"
#include "cli/presenter.h"
#include "cli/reading.h"

struct report_settings {
    struct presenter_settings presenter;
    struct source_options source;
    struct stated_limits limits;
};

struct report {
    struct report_settings *settings;
    struct selection selection;
    struct progress progress;
    struct session session;
    struct presenter *presenter;
};

/* Only once there is something to show, so that a bad input leaves --output untouched. */
static int open_presenter(struct report *report, struct error *error)
{
    return presenter_open(&report->presenter, &report->settings->presenter,
                          report->selection.count ? &report->selection
                                                  : source_measured(report->session.source),
                          source_provenance(report->session.source), error);
}

static int show_all(struct report *report, struct error *error)
{
    const struct source_options *options = &report->settings->source;
    bool is_whole_run = !options->every_ns && !options->pieces;
    int result;

    while ((result = session_observe(&report->session, error)) > 0) {
        progress_hide(&report->progress);
        if (!report->presenter && (result = open_presenter(report, error)))
            break;
        if ((result = presenter_show(report->presenter, &report->session, is_whole_run, error)))
            break;
    }
    progress_hide(&report->progress);
    if (!result && report->presenter)
        result = presenter_finish(report->presenter, &report->session, error);
    tell_notes(source_notes(report->session.source));
    return result;
}

static int run_report(void *context, const struct arguments *arguments, struct error *error)
{
    struct report report = {.settings = context, .session.has_summary = true};
    struct source_options *options = &report.settings->source;
    int result;

    if (!arguments->word_count)
        return fail(error, -EINVAL,
                    "report needs a recording, a block trace or a job CSV; - is standard input");
    report.settings->presenter.input = arguments->words[0];
    report.session.jobs = report.settings->presenter.jobs;
    report.session.limits = report.settings->limits;
    report.session.by = options->by;
    options->selection = &report.selection;
    options->progress = progress_show;
    options->progress_context = &report.progress;
    if (report.settings->presenter.output.format == FORMAT_HTML)
        options->pieces = TIMELINE_COLUMNS_MAX;
    result = select_in_file(&report.selection, arguments, 1, error);
    if (!result)
        result = selection_add_jobs(&report.selection, &report.settings->presenter.jobs, error);
    if (!result)
        result = session_open_file(&report.session, arguments->words[0], options, error);
    if (!result)
        result = show_all(&report, error);
    progress_hide(&report.progress);
    presenter_close(report.presenter);
    session_close(&report.session);
    selection_free(&report.selection);
    return result;
}

static const struct option_spec report_options[] = {
    {"every", "DURATION", set_duration, offsetof(struct report_settings, source.every_ns),
     "one report for each DURATION rather than one for it all"},
    LIMIT_OPTION(offsetof(struct report_settings, limits)),
    {0},
};

const struct command report_command = {
    .name = "report",
    .usage = "FILE [STATION...]",
    .summary = "Analyse a recording, a block trace or a CSV of jobs",
    .details = "FILE is told by its content: a recording; blktrace's binary files; the text of\n"
               "blkparse, perf script or ftrace; or a CSV with two of the columns arrival,\n"
               "completion and latency. - is standard input, and gzip is unpacked.\n"
               "\n"
               "Examples:\n"
               "  opstat report day.opstat sda --from 09:30 --to 09:40 --every 1m\n"
               "  opstat report day.opstat --format html --output day.html\n"
               "  opstat report --explain --columns completion_ms,latency_ns fio_lat.1.log\n",
    .options =
        (const struct option_group[]){
            {report_options, 0},
            {source_option_specs, offsetof(struct report_settings, source)},
            {by_options, offsetof(struct report_settings, source.by)},
            {output_options, offsetof(struct report_settings, presenter.output)},
            {presenter_options, offsetof(struct report_settings, presenter)},
            {jobs_options, offsetof(struct report_settings, presenter.jobs)},
            {0},
        },
    .settings_size = sizeof(struct report_settings),
    .run = run_report,
};
