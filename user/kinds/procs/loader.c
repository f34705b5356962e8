/*
 * Loads bpf/procs/procs.bpf.c with one row for each cgroup that was named, and one for the
 * descendants of COMMAND. The rows never change during a run.
 */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "kinds/procs/cgroups.h"
#include "kinds/procs/kind.h"
#include "probe/probe.h"
#include "procs.skel.h"

/*
 * The processes to make room for, unless --max-jobs says; one at two stations counts twice. Those
 * that find no slot are lost events, and more room takes kernel memory.
 */
#define DEFAULT_PROCESSES 16384

/* Each cgroup has the row of its place in the list. COMMAND's row comes after them. */
struct procs {
    struct probe probe;
    struct procs_bpf *bpf;
    struct cgroup_list cgroups;
    bool follows_command;
};

static int resolve(struct selector *selector, struct notes *notes, struct error *error)
{
    struct cgroup_list found = {0};
    int result;

    (void)notes;
    if (selector->kind != &procs_kind)
        return -ENODEV;
    if (!*selector->pattern || strcmp(selector->pattern, PROCS_OF_COMMAND) == 0)
        return 0;
    result = cgroups_add(&found, selector->pattern, error);
    cgroups_close(&found);
    return result;
}

static int choose_stations(struct procs *procs, const struct live_options *options,
                           struct error *error)
{
    int result = 0;

    for (size_t i = 0; !result && i < options->selection->count; i++) {
        const char *pattern = options->selection->selectors[i].pattern;

        if (*pattern && strcmp(pattern, PROCS_OF_COMMAND) != 0)
            result = cgroups_add(&procs->cgroups, pattern, error);
        else
            procs->follows_command = options->ancestor != 0;
    }
    if (!result && !procs->follows_command && !procs->cgroups.count)
        return fail(error, -EINVAL,
                    "procs needs processes to follow: add -- COMMAND, or name a cgroup, as in "
                    "procs:/system.slice");
    return result;
}

static int load(struct procs *procs, const struct live_options *options, struct error *error)
{
    uint32_t rows = procs->cgroups.count + procs->follows_command;
    struct procs_bpf *bpf = procs->bpf;
    int result =
        probe_size_slots(bpf->obj, options, DEFAULT_PROCESSES, &bpf->rodata->slot_bits, error);

    if (result)
        return result;
    bpf->rodata->drop_one_in = (uint32_t)options->drop_one_in;
    bpf->rodata->row_count = rows;
    if (procs->follows_command) {
        bpf->rodata->command_row = procs->cgroups.count;
        bpf->rodata->ancestor_id = options->ancestor;
    }
    result = table_load(&procs->probe.table, bpf->skeleton,
                        (struct table_size){.rows = rows, .sharded_rows = rows}, error);
    for (uint32_t row = 0; result >= 0 && row < rows; row++)
        result = table_add(procs->probe.table, &(struct station_key){{row}}, error);
    return result < 0 ? result : 0;
}

static int attach(struct procs *procs, struct error *error)
{
    int result;

    for (uint32_t row = 0; row < procs->cgroups.count; row++) {
        struct cgroup_choice choice = {row, procs->cgroups.cgroups[row].fd};

        result = probe_run(procs->bpf->progs.choose_cgroup, &choice, sizeof(choice), error);
        if (result <= 0)
            return result ? result
                          : fail(error, -ENODEV, "the cgroup '%s' has been removed",
                                 procs->cgroups.cgroups[row].name);
    }
    result = procs_bpf__attach(procs->bpf);
    if (result)
        return probe_failure(error, result, "attach the procs probe");
    result = probe_iterate(procs->bpf->links.adopt, error);
    if (!result && procs->follows_command && !procs->bpf->bss->ancestor)
        return fail(error, -ESRCH, "the process whose descendants were to be followed is gone");
    return result;
}

static void close_procs(struct probe *probe)
{
    struct procs *procs = (struct procs *)probe;

    table_free(probe->table);
    procs_bpf__destroy(procs->bpf);
    cgroups_close(&procs->cgroups);
    free(procs);
}

static int open_procs(struct probe **probe, const struct live_options *options, struct notes *notes,
                      struct error *error)
{
    struct procs *procs = calloc(1, sizeof(*procs));
    int result;

    (void)notes;
    if (!procs)
        return fail_no_memory(error);
    result = choose_stations(procs, options, error);
    if (!result && !(procs->bpf = procs_bpf__open()))
        result = probe_failure(error, -errno, "open the procs probe");
    if (!result)
        result = load(procs, options, error);
    if (!result)
        result = attach(procs, error);
    if (result)
        close_procs(&procs->probe);
    else
        *probe = &procs->probe;
    return result;
}

/* The sweep also collects what the processes still present have used. */
static int prepare(struct probe *probe, struct error *error)
{
    return probe_run(((struct procs *)probe)->bpf->progs.sweep, NULL, 0, error);
}

static enum row_fate describe(struct probe *probe, uint32_t row, const struct station_key *key,
                              struct station *station)
{
    const struct cgroup_list *list = &((struct procs *)probe)->cgroups;
    uint64_t byte_ns_per_page_tick = (uint64_t)sysconf(_SC_PAGESIZE) << PROCS_TICK_SHIFT;

    (void)key;
    station_name(station, &procs_kind,
                 row < list->count ? list->cgroups[row].name : PROCS_OF_COMMAND);
    station->flags |= STATION_NO_WAIT;
    station->totals[PROCS_MEMORY] *= byte_ns_per_page_tick;
    station->totals[PROCS_SPACE_TIME] *= byte_ns_per_page_tick;
    return ROW_SHOWN;
}

const struct probe_kind procs_probe = {
    .measures = "the processes of a command or a cgroup",
    .tracepoints = (const char *const[]){"sched_process_fork", "sched_process_exit",
                                         "cgroup_attach_task", "rss_stat", NULL},
    .resolve = resolve,
    .open = open_procs,
    .prepare = prepare,
    .describe = describe,
    .close = close_procs,
};
