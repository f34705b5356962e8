/* The options and the step that every live subcommand shares: opening the probes. */
#include <bpf/libbpf.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/measure.h"

#define LIVE_OPTION(member) offsetof(struct attach_settings, live.member)

const struct option_spec attach_options[] = {
    {"max-stations", "N", set_count, LIVE_OPTION(max_stations),
     "room in the kernel for N stations of each kind"},
    {"max-jobs", "N", set_count, LIVE_OPTION(max_jobs),
     "room in the kernel for N jobs present of each kind"},
    {"per-cpu", NULL, set_flag, LIVE_OPTION(per_cpu),
     "count disks per CPU: scales further, but gives no queue lengths"},
    {"verbose", NULL, set_flag, offsetof(struct attach_settings, verbose),
     "show libbpf's and the verifier's messages"},
    {0},
};

__attribute__((format(printf, 2, 0))) static int print_libbpf(enum libbpf_print_level level,
                                                              const char *format, va_list arguments)
{
    return level == LIBBPF_DEBUG ? 0 : vfprintf(stderr, format, arguments);
}

void show_libbpf_messages(void)
{
    libbpf_set_print(print_libbpf);
}

int attach(struct live **live, const struct attach_settings *settings,
           const struct selection *selection, const struct jobs_spec *jobs, struct error *error)
{
    const char *drop_one_in = getenv("OPSTAT_DROP_ONE_IN");
    struct live_options options = settings->live;
    struct notes notes;
    int result = drop_one_in ? parse_count(drop_one_in, &options.drop_one_in, error) : 0;

    notes_clear(&notes);
    options.selection = selection;
    options.jobs = jobs;
    if (settings->verbose)
        show_libbpf_messages();
    if (!result)
        result = live_open(live, &options, &notes, error);
    if (!result)
        tell_notes(&notes);
    return result;
}
