/*
 * The descriptor of groups of processes: how --jobs takes them, and the names that recordings give
 * their totals.
 */
#include "kinds/procs/kind.h"

#include <string.h>

#include "analysis/system.h"
#include "core/selection.h"
#include "kinds/procs/cgroups.h"

static const struct stored_name totals[] = {
    {"memory_byte_ns", PROCS_MEMORY},
    {"space_time_byte_ns", PROCS_SPACE_TIME},
    {"cpu_ns", PROCS_CPU_NS},
    {"major_faults", PROCS_MAJOR_FAULTS},
    {0},
};

/*
 * A path that was too long has lost its start, so no glob can be tested against it and any is
 * accepted. A plain name is shortened in the same way and compared.
 */
static bool answers_to(const struct station *station, const struct selector *selector)
{
    struct station shortened;

    if (strspn(station->name, ".") < strlen(NAME_ELLIPSIS))
        return false;
    name_cgroup(&shortened, selector->pattern);
    return selector_is_glob(selector) || strcmp(shortened.name, station->name) == 0;
}

const struct kind procs_kind = {
    .name = "procs",
    .role = ROLE_JOB_SOURCE,
    .probe = &procs_probe,
    .figures = &procs_figures,
    .totals = totals,
    .wording =
        {
            .plural = "groups of processes",
            .usage = "procs[:CGROUP]",
            .help = "the processes of COMMAND or of a cgroup",
        },
    .jobs =
        {
            .noun = "job",
            .usage = "procs, procs:CGROUP",
            .preferred = PROCS_OF_COMMAND,
            .is_population = true,
            .population = procs_population,
        },
    .answers_to = answers_to,
};
