/* `opstat [STATION...]`: a live run, shown as it goes. */
#include <unistd.h>

#include "cli/measure.h"
#include "cli/presenter.h"

struct live_settings {
    struct presenter_settings presenter;
    struct measure_settings measure;
};

struct display {
    struct sink sink;
    const struct presenter_settings *settings;
    struct presenter *presenter;
};

static int open_display(struct sink *sink, const struct live *live, struct error *error)
{
    struct display *display = (struct display *)sink;

    if (isatty(STDERR_FILENO))
        tell_user("measuring; Ctrl-C ends");
    return presenter_open(&display->presenter, display->settings, live_selection(live),
                          live_provenance(live), error);
}

static int show(struct sink *sink, struct session *session, struct error *error)
{
    return presenter_show(((struct display *)sink)->presenter, session, sink->takes_only_one,
                          error);
}

static int finish(struct sink *sink, struct session *session, struct error *error)
{
    return presenter_finish(((struct display *)sink)->presenter, session, error);
}

static int run_live(void *context, const struct arguments *arguments, struct error *error)
{
    const struct live_settings *settings = context;
    enum format format = settings->presenter.output.format;
    struct display display = {
        .sink = {open_display, show, finish, .wants_intervals = format == FORMAT_HTML,
                 .is_stream = format == FORMAT_JSON || format == FORMAT_CSV},
        .settings = &settings->presenter,
    };
    int result =
        measure(&settings->measure, &settings->presenter.jobs, arguments, &display.sink, error);

    presenter_close(display.presenter);
    return result;
}

/* "disk, cpu and net" */
static void write_default_kinds(FILE *out)
{
    size_t left = 0;

    for (const struct kind *const *kind = kinds; *kind; kind++)
        left += (*kind)->is_default;
    for (const struct kind *const *kind = kinds; *kind; kind++) {
        if (!(*kind)->is_default)
            continue;
        left--;
        fprintf(out, "%s%s", (*kind)->name, left > 1 ? ", " : left ? " and " : "");
    }
}

static void write_kinds(FILE *out)
{
    fputs("\nStations (", out);
    write_default_kinds(out);
    fputs(" if none is named; names take globs):\n", out);
    for (const struct kind *const *kind = kinds; *kind; kind++)
        if ((*kind)->probe)
            fprintf(out, "  %-17s %s\n", (*kind)->wording.usage, (*kind)->wording.help);
}

const struct command live_command = {
    .name = "",
    .usage = "[STATION...] [INTERVAL [COUNT]] [-- COMMAND...]",
    .summary = "Measure how loaded each queue is, and why response time is what it is",
    .write_lists = write_kinds,
    .details =
        "INTERVAL is 1 second unless given, and takes ns, us, ms, s, m or h. With COMMAND and no\n"
        "INTERVAL there is one report, when the command ends.\n"
        "\n"
        "Examples:\n"
        "  sudo opstat disk 1\n"
        "  sudo opstat --explain nvme0n1 10 1\n"
        "  sudo opstat --jobs 500 -- ./batch.sh\n",
    .options =
        (const struct option_group[]){
            {output_options, offsetof(struct live_settings, presenter.output)},
            {presenter_options, offsetof(struct live_settings, presenter)},
            {jobs_options, offsetof(struct live_settings, presenter.jobs)},
            {by_options, offsetof(struct live_settings, measure.by)},
            {child_options, offsetof(struct live_settings, measure.child)},
            {attach_options, offsetof(struct live_settings, measure.attach)},
            {0},
        },
    .settings_size = sizeof(struct live_settings),
    .takes_command = true,
    .run = run_live,
};
