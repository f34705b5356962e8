/* `opstat [STATION...]`: a live run, shown as it goes. */
#include <unistd.h>

#include "cli/measure.h"
#include "cli/output.h"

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

static int show(struct sink *sink, const struct observation *observation, struct error *error)
{
    struct presenter *presenter = ((struct display *)sink)->presenter;

    return sink->takes_only_one ? presenter_show_whole(presenter, observation, error)
                                : presenter_show(presenter, observation, error);
}

static int finish(struct sink *sink, bool cut_short, struct error *error)
{
    return presenter_finish(((struct display *)sink)->presenter, cut_short, error);
}

static int run_live(void *context, const struct arguments *arguments, struct error *error)
{
    const struct live_settings *settings = context;
    struct display display = {
        .sink = {open_display, show, finish,
                 .wants_intervals = settings->presenter.output.format == FORMAT_HTML},
        .settings = &settings->presenter,
    };
    int result =
        measure(&settings->measure, &settings->presenter.jobs, arguments, &display.sink, error);

    presenter_close(display.presenter);
    return result;
}

const struct command live_command = {
    .name = "",
    .usage = "[STATION...] [INTERVAL [COUNT]] [-- COMMAND...]",
    .summary = "Measure how loaded each queue is, and why response time is what it is",
    .details =
        "Stations (disk, cpu and net if none is named; names take globs):\n"
        "  disk, disk:NAME   block devices; also sda, /dev/sda, a partition or a mount point\n"
        "  cpu, cpu:N        run queues\n"
        "  net, net:NAME     transmit queues and receive backlogs\n"
        "  tcp:PORT          the requests to a local server\n"
        "  procs[:CGROUP]    the processes of COMMAND or of a cgroup\n"
        "\n"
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
            {child_options, offsetof(struct live_settings, measure.child)},
            {attach_options, offsetof(struct live_settings, measure.attach)},
            {0},
        },
    .settings_size = sizeof(struct live_settings),
    .takes_command = true,
    .run = run_live,
};
