/* `opstat doctor`: what can be measured here, found by trying, and how to mend what cannot. */
#include <bpf/btf.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/text.h"
#include "cli/measure.h"
#include "cli/output.h"
#include "probe/probe.h"
#include "probe/requirements.h"
#include "view/writing.h"

#define REMEDY_INDENT 20
/* The kernel gives the host's pid namespace this fixed inode number. */
#define FIRST_PID_NAMESPACE 0xeffffffcU

struct doctor_settings {
    bool verbose;
};

static void write_finding(const char *subject, const char *verdict, const char *text)
{
    printf("%-12s%-8s%s\n", subject, verdict, text);
}

static bool write_check(const char *subject, int result, const char *text,
                        const struct error *error)
{
    write_finding(subject, result ? "FAILED" : "ok", text);
    if (result)
        write_wrapped(stdout, REMEDY_INDENT, error->message);
    return !result;
}

static int require_no_lockdown(struct error *error)
{
    char modes[96];

    if (read_text_file(modes, sizeof(modes), "/sys/kernel/security/lockdown") ||
        !strstr(modes, "[confidentiality]"))
        return 0;
    return fail(error, -EPERM,
                "lockdown keeps BPF from reading kernel memory: boot with lockdown=integrity");
}

static bool check_machine(void)
{
    char kernel[sizeof(struct utsname)] = "unknown";
    struct utsname system;
    struct stat pids;
    struct error error;
    bool is_fit;

    if (uname(&system) == 0)
        snprintf(kernel, sizeof(kernel), "Linux %s on %s", system.release, system.machine);
    is_fit = write_check("kernel", require_no_lockdown(&error), kernel, &error);
    is_fit &= write_check("BTF", require_btf(&error), KERNEL_BTF_PATH, &error);
    is_fit &= write_check("privileges", require_privileges(&error),
                          "root, or CAP_BPF and CAP_PERFMON", &error);
    if (stat("/proc/self/ns/pid", &pids) == 0 && pids.st_ino != FIRST_PID_NAMESPACE) {
        write_finding("container", "note", "this is not the host's pid namespace");
        write_wrapped(stdout, REMEDY_INDENT,
                      "Tasks outside it are counted only from their next scheduler event, and net "
                      "shows this network namespace. For the host's view, run the container with "
                      "--pid=host --network=host.");
    }
    return is_fit;
}

/* The kernel's BTF has a typedef for each tracepoint that a program can attach to. */
static bool has_tracepoint(const struct btf *btf, const char *name)
{
    char type[96];

    snprintf(type, sizeof(type), "btf_trace_%s", name);
    return btf__find_by_name_kind(btf, type, BTF_KIND_TYPEDEF) > 0;
}

static int require_tracepoints(const struct probe_kind *kind, const struct btf *btf,
                               struct error *error)
{
    for (const char *const *name = kind->tracepoints; *name; name++)
        if (!has_tracepoint(btf, *name))
            return fail(error, -ENOTSUP,
                        "this kernel has no tracepoint %s: use one from 6.1 on, built with "
                        "CONFIG_BPF_EVENTS",
                        *name);
    return 0;
}

/* Loads and attaches the kind's probe as a real run would, and closes it again. */
static int try_probe(const struct kind *kind, struct notes *notes, struct error *error)
{
    struct selector selector = {.kind = kind};
    struct selection selection = {1, &selector};
    struct live_options options = {.selection = &selection, .ancestor = getpid()};
    struct jobs_spec jobs = {.type = JOBS_STATION};
    struct live *live = NULL;
    int result;

    if (kind->probe->trial_name)
        copy_text(selector.pattern, sizeof(selector.pattern), kind->probe->trial_name);
    /* So that a failure to follow the jobs' threads shows too. */
    jobs.station = selector;
    options.jobs = kind->role == ROLE_JOB_SOURCE ? &jobs : NULL;
    result = live_open(&live, &options, notes, error);
    live_close(live);
    return result;
}

static bool check_kind(const struct kind *kind, const struct btf *btf, bool can_load)
{
    struct error error;
    struct notes notes;
    int result = btf ? require_tracepoints(kind->probe, btf, &error) : 0;

    notes_clear(&notes);
    if (!result)
        result = can_load ? try_probe(kind, &notes, &error)
                          : fail(&error, -EPERM, "not tried, because of the failure above");
    putchar('\n');
    write_check(kind->name, result, kind->probe->measures, &error);
    for (size_t i = 0; !result && i < notes.count; i++)
        write_wrapped(stdout, REMEDY_INDENT, notes.text[i]);
    for (const char *const *name = kind->probe->tracepoints; btf && *name; name++)
        write_finding("", has_tracepoint(btf, *name) ? "ok" : "MISSING", *name);
    return !result;
}

static int run_doctor(void *context, const struct arguments *arguments, struct error *error)
{
    const struct doctor_settings *settings = context;
    bool can_load, is_well = true;
    struct btf *btf;
    int result;

    if (arguments->word_count)
        return fail(error, -EINVAL, "doctor takes no '%s': it checks every kind of station",
                    arguments->words[0]);
    if (settings->verbose)
        show_libbpf_messages();
    can_load = check_machine();
    btf = btf__parse(KERNEL_BTF_PATH, NULL);
    for (const struct kind *const *kind = kinds; *kind; kind++)
        if ((*kind)->probe)
            is_well &= check_kind(*kind, btf, can_load);
    btf__free(btf);
    puts(is_well ? "\nEverything can be measured."
                 : "\nWhat failed cannot be measured. report, predict, laws and simulate need none "
                   "of it.");
    result = output_close(stdout, error);
    return result || is_well ? result : EXIT_FAILURE;
}

static const struct option_spec doctor_options[] = {
    {"verbose", NULL, set_flag, offsetof(struct doctor_settings, verbose),
     "show libbpf's and the verifier's messages"},
    {0},
};

const struct command doctor_command = {
    .name = "doctor",
    .usage = "",
    .summary = "Check what can be measured here, and say how to fix what cannot",
    .options = (const struct option_group[]){{doctor_options, 0}, {0}},
    .settings_size = sizeof(struct doctor_settings),
    .run = run_doctor,
};
