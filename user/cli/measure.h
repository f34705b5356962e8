/* The live run that `opstat` and `opstat record` share: attach, start COMMAND, drain on time. */
#pragma once

#include "cli/command.h"
#include "cli/privileges.h"
#include "probe/live.h"

struct attach_settings {
    struct live_options live;
    bool verbose;
};

/* --max-stations, --max-jobs, --per-cpu, --verbose */
extern const struct option_spec attach_options[];
void show_libbpf_messages(void);

/*
 * Opens the probes for `selection`, plus the station that `jobs` names unless that is NULL, and
 * tells the user its remarks. The caller drops its privileges next.
 */
int attach(struct live **live, const struct attach_settings *settings,
           const struct selection *selection, const struct jobs_spec *jobs, struct error *error);

struct measure_settings {
    struct attach_settings attach;
    struct child_settings child;
};

/* Where a run's observations go. The first member of its user's own struct. */
struct sink {
    /* Once the probes are attached, and before privileges are dropped: open files here. */
    int (*open)(struct sink *sink, const struct live *live, struct error *error);
    int (*take)(struct sink *sink, const struct observation *observation, struct error *error);
    /* `cut_short`: a signal or the end of COMMAND stopped the run, rather than COUNT. */
    int (*finish)(struct sink *sink, bool cut_short, struct error *error);
    /* With COMMAND and no INTERVAL, take each second rather than one observation of it all. */
    bool wants_intervals;
    bool takes_only_one; /* Set by measure(), before open(). */
};

/*
 * `arguments` holds [STATION...] [INTERVAL [COUNT]] and COMMAND.
 * Returns COMMAND's exit status, else 0, or a negative errno.
 */
int measure(const struct measure_settings *settings, const struct jobs_spec *jobs,
            const struct arguments *arguments, struct sink *sink, struct error *error);
