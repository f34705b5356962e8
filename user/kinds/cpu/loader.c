/*
 * Loads bpf/cpu/cpu.bpf.c with one station for each CPU that was asked for, and adds each CPU's
 * times from its clocks.
 */
#include <bpf/libbpf.h>
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "bpf/cpu/maps.h"
#include "cpu.skel.h"
#include "kinds/cpu/clocks.h"
#include "kinds/cpu/kind.h"
#include "kinds/cpu/softirq_watch.h"
#include "probe/probe.h"

/*
 * The runnable tasks to make room for, unless --max-jobs says. Tasks that find no slot are lost
 * events, and more room takes kernel memory, which tools/bench/bench_footprint.py limits.
 */
#define DEFAULT_TASKS 32768
/*
 * The least time between sweeps. A sweep reads every slot ever used, which is too much work for
 * each of many short intervals. A longer period leaves phantoms in more of them.
 */
#define SWEEP_PERIOD_NS (NS_PER_SECOND / 10)
/* Room for each of 16 owners to wait for each other one, on every CPU in one interval. */
#define PAIRS_PER_CPU 256

struct cpu_probe {
    struct probe probe;
    struct cpu_bpf *bpf;
    uint32_t cpu_count; /* Possible ones, online or not. */
    struct cpu_state *cpus;
    struct cpu_clocks *clocks;
    struct softirq_watch softirqs;
    int64_t swept_ns;
    char online[4096]; /* "0-3,8" */
};

static void name_cpu(struct station *station, uint32_t cpu)
{
    char name[16];

    snprintf(name, sizeof(name), "%u", cpu);
    station_name(station, &cpu_kind, name);
}

static bool is_selected(const struct selection *selection, uint32_t cpu)
{
    struct station station = {0};

    name_cpu(&station, cpu);
    return selection_includes(selection, &station);
}

static bool is_listed(const char *ranges, uint32_t cpu)
{
    while (isdigit((unsigned char)*ranges)) {
        char *end;
        unsigned long first = strtoul(ranges, &end, 10);
        unsigned long last = *end == '-' ? strtoul(end + 1, &end, 10) : first;

        if (first <= cpu && cpu <= last)
            return true;
        ranges = end + (*end == ',');
    }
    return false;
}

static int count_cpus(struct error *error)
{
    int count = libbpf_num_possible_cpus();

    if (count <= 0)
        return fail(error, -EIO, "cannot count the CPUs: is /sys mounted?");
    if (count > 1 << CPU_NUMBER_BITS)
        return fail(error, -EOVERFLOW, "cannot follow more than %d CPUs", 1 << CPU_NUMBER_BITS);
    return count;
}

/* A bare number is an interval, so a CPU is always named with its kind. */
static int resolve(struct selector *selector, struct notes *notes, struct error *error)
{
    struct selection only = {1, selector};
    int count;

    (void)notes;
    if (selector->kind != &cpu_kind)
        return fail(error, -ENODEV, "'%s' is no CPU", selector->pattern);
    count = count_cpus(error);
    if (count < 0)
        return count;
    for (int cpu = 0; cpu < count; cpu++)
        if (is_selected(&only, cpu))
            return 0;
    return fail(error, -ENODEV, "there is no CPU '%s': they are numbered from 0 to %d",
                selector->pattern, count - 1);
}

static int leave_out_owners(struct cpu_bpf *bpf)
{
    return bpf_program__set_autoload(bpf->progs.on_cgroup_change, false) ||
           bpf_program__set_autoload(bpf->progs.on_rename, false) ||
           bpf_map__set_value_size(bpf->maps.slots, SLOT_SIZE_WITHOUT_OWNERS);
}

static int load(struct cpu_probe *self, const struct live_options *options, struct error *error)
{
    struct table_size size = {0};

    self->bpf = cpu_bpf__open();
    if (!self->bpf)
        return probe_failure(error, -errno, "open the CPU probe");
    self->bpf->rodata->drop_one_in = options->drop_one_in;
    if (probe_size_slots(self->bpf->obj, options, DEFAULT_TASKS, &self->bpf->rodata->slot_bits,
                         error) ||
        bpf_map__set_max_entries(self->bpf->maps.cpus, self->cpu_count) ||
        (!grouping_has_owners(options->by) && leave_out_owners(self->bpf)))
        return probe_failure(error, -errno, "size the CPU probe");
    for (uint32_t cpu = 0; cpu < self->cpu_count; cpu++)
        size.rows += is_selected(options->selection, cpu);
    return probe_load_with_owners(
        &self->probe, self->bpf->skeleton, &self->bpf->rodata->owner_sizes, size,
        (struct owner_plan){size.rows, PAIRS_PER_CPU, TURNS_SEEN}, options, error);
}

static int add_stations(struct cpu_probe *self, const struct selection *selection,
                        struct error *error)
{
    void *cpus = mmap(NULL, self->cpu_count * sizeof(*self->cpus), PROT_READ | PROT_WRITE,
                      MAP_SHARED, bpf_map__fd(self->bpf->maps.cpus), 0);

    if (cpus == MAP_FAILED)
        return fail_errno(error, "cannot map the CPU probe's state");
    self->cpus = cpus;
    self->clocks = cpu_clocks_new(cpus, self->cpu_count);
    if (!self->clocks)
        return fail_no_memory(error);
    for (uint32_t cpu = 0; cpu < self->cpu_count; cpu++) {
        struct station_key key = {{cpu}};
        int row = is_selected(selection, cpu) ? table_add(self->probe.table, &key, error)
                                              : (int)ROW_IGNORED;

        if (row < 0)
            return row;
        self->cpus[cpu].row = row;
    }
    return 0;
}

static int sweep_if_due(struct cpu_probe *self, struct error *error)
{
    int64_t now = monotonic_ns();

    if (!self->probe.is_last_drain && now - self->swept_ns < SWEEP_PERIOD_NS)
        return 0;
    self->swept_ns = now;
    return probe_run(self->bpf->progs.sweep, NULL, 0, error);
}

static int prepare(struct probe *probe, struct error *error)
{
    struct cpu_probe *self = (struct cpu_probe *)probe;
    int code = sweep_if_due(self, error);

    if (read_text_file(self->online, sizeof(self->online), "/sys/devices/system/cpu/online"))
        snprintf(self->online, sizeof(self->online), "0-%u", self->cpu_count - 1);
    if (!code)
        code = probe_run(self->bpf->progs.read_yielding, NULL, 0, error);
    if (code)
        return code;
    cpu_clocks_read(self->clocks);
    softirq_watch_review(&self->softirqs, cpu_clocks_most_softirqs(self->clocks));
    return 0;
}

static uint64_t owners_running_ns(const struct ledger *ledger)
{
    uint64_t running_ns = 0;

    for (uint32_t i = 0; i < ledger->account_count; i++)
        running_ns += ledger->accounts[i].held_ns;
    return running_ns;
}

/* The owners' turns time the same switches as the stopwatch, but are read at another moment. */
static enum row_fate describe(struct probe *probe, uint32_t row, const struct station_key *key,
                              struct station *station)
{
    struct cpu_probe *self = (struct cpu_probe *)probe;
    uint32_t cpu = key->words[0];
    uint64_t running_ns =
        probe->owners
            ? owners_running_ns(&station->ledger)
            : cpu_clocks_take_running_ns(self->clocks, cpu, table_cut_ns(probe->table, row));
    uint64_t busy_ns = station_sums(station).busy_ns;

    name_cpu(station, cpu);
    station->totals[CPU_RUNNING_NS] = running_ns < busy_ns ? running_ns : busy_ns;
    cpu_clocks_describe(self->clocks, cpu, station);
    return is_listed(self->online, cpu) || !station_is_idle(station) ? ROW_SHOWN : ROW_HIDDEN;
}

static void close_probe(struct probe *probe)
{
    struct cpu_probe *self = (struct cpu_probe *)probe;

    if (self->cpus)
        munmap(self->cpus, self->cpu_count * sizeof(*self->cpus));
    owners_close(probe->owners);
    table_free(probe->table);
    cpu_bpf__destroy(self->bpf);
    cpu_clocks_free(self->clocks);
    free(self);
}

static int start(struct cpu_probe *self, const struct live_options *options, struct error *error)
{
    int code = count_cpus(error);

    if (code < 0)
        return code;
    self->cpu_count = code;
    code = load(self, options, error);
    if (!code)
        code = add_stations(self, options->selection, error);
    if (!code)
        code = softirq_watch_start(&self->softirqs, self->bpf, error);
    if (code)
        return code;
    code = cpu_bpf__attach(self->bpf);
    if (code)
        return probe_failure(error, code, "attach the CPU probe");
    code = probe_iterate(self->bpf->links.adopt, error);
    return code ? code : probe_run(self->bpf->progs.sweep, NULL, 0, error);
}

static int open_probe(struct probe **probe, const struct live_options *options, struct notes *notes,
                      struct error *error)
{
    struct cpu_probe *self = calloc(1, sizeof(*self));
    int code;

    (void)notes;
    if (!self)
        return fail_no_memory(error);
    code = start(self, options, error);
    if (code)
        close_probe(&self->probe);
    else
        *probe = &self->probe;
    return code;
}

const struct probe_kind cpu_probe = {
    .measures = "run queues",
    .tracepoints = (const char *const[]){"sched_switch", "sched_wakeup", "sched_wakeup_new",
                                         "sched_migrate_task", NULL},
    .resolve = resolve,
    .open = open_probe,
    .prepare = prepare,
    .describe = describe,
    .close = close_probe,
};
