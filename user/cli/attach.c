/* Takes the options of the probes from the command line to the session. */
#include "cli/attach.h"

#include <bpf/libbpf.h>

#define LIVE_OPTION(member) offsetof(struct attach_settings, live.member)

const struct option_spec attach_options[] = {
    LIMIT_OPTION(offsetof(struct attach_settings, limits)),
    {"netns", "PID|NAME|PATH", set_text, LIVE_OPTION(netns),
     "measure net and tcp stations in that network namespace"},
    {"max-stations", "N", set_count, LIVE_OPTION(max_stations),
     "room in the kernel for N stations of each kind"},
    {"max-jobs", "N", set_count, LIVE_OPTION(max_jobs),
     "room in the kernel for N jobs present of each kind"},
    {"max-owners", "N", set_count, LIVE_OPTION(max_owners),
     "with --by: room in the kernel for N owners at a time (512)"},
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

void tell_session_notes(struct session *session)
{
    tell_notes(&session->notes);
    notes_clear(&session->notes);
}

int attach(struct session *session, const struct attach_settings *settings,
           const struct selection *selection, struct error *error)
{
    struct live_options options = settings->live;
    int result;

    options.selection = selection;
    session->limits = settings->limits;
    if (settings->verbose)
        show_libbpf_messages();
    result = session_open_live(session, options, error);
    if (!result && settings->remarks)
        *settings->remarks = session->notes;
    if (!result)
        tell_session_notes(session);
    return result;
}
