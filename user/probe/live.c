/* Opens a probe for each kind that was asked for, and drains them all into one observation. */
#include "probe/live.h"

#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "netns/netns.h"
#include "probe/cost.h"
#include "probe/probe.h"
#include "probe/requirements.h"
#include "probe/resolve.h"

/*
 * Dates are the monotonic clock plus an offset, so that intervals join exactly. The offset follows
 * the date only past this much. Less would put gaps between intervals whenever the two clocks are
 * read far apart, and more would leave dates wrong after a small step.
 */
#define CLOCK_STEP_NS (NS_PER_SECOND / 10)
#define STATIONS_MAX OBSERVATION_STATIONS_MAX
#define JOBS_MAX (1 << 23)

struct running_probe {
    const struct kind *kind;
    struct probe *probe; /* NULL unless it is attached. */
    struct selection selection;
    const struct netns *netns; /* NULL unless --netns was given and the kind follows it. */
    bool netns_is_abandoned;
};

struct live {
    struct running_probe probes[KINDS_MAX]; /* By kind_index(). */
    struct selection selection;
    struct provenance provenance;
    struct netns *netns; /* NULL without --netns. */
    bool has_told_of_abandonment;
    struct follower *command_follower; /* NULL unless the jobs are COMMAND's. */
    struct follower *follower;         /* That one, or a probe's, or NULL. */
    struct station scratch;
    int64_t start_ns;                   /* By monotonic_ns(). */
    int64_t kernel_offset, wall_offset; /* From that clock to the probes' and to the date. */
    uint64_t kernel_bytes;
};

/* The arguments of a step that netns_run() takes into the namespace. */
struct opening {
    struct live *live;
    struct running_probe *running;
    const struct live_options *options;
    struct notes *notes;
};

static int select_default(struct selection *selection, struct error *error)
{
    int result = 0;

    for (const struct kind *const *kind = kinds; !result && *kind; kind++)
        if ((*kind)->is_default)
            result = selection_append(selection, &(struct selector){.kind = *kind}, error);
    return result;
}

static int resolve_all(struct live *live, const struct live_options *options, struct notes *notes,
                       struct error *error)
{
    const struct selection *asked = options->selection;
    size_t count = asked ? asked->count : 0;
    int result = count ? 0 : select_default(&live->selection, error);

    for (size_t i = 0; !result && i < count; i++)
        result = resolve_selector(&live->selection, &asked->selectors[i], notes, error);
    if (!result && options->jobs && options->jobs->type == JOBS_STATION)
        result = resolve_selector(&live->selection, &options->jobs->station, notes, error);
    for (size_t i = 0; !result && i < live->selection.count; i++) {
        const struct selector *selector = &live->selection.selectors[i];

        result =
            selection_append(&live->probes[kind_index(selector->kind)].selection, selector, error);
    }
    return result;
}

static int resolve_inside(void *context, struct error *error)
{
    const struct opening *step = context;

    return resolve_all(step->live, step->options, step->notes, error);
}

static int open_inside(void *context, struct error *error)
{
    const struct opening *step = context;

    return step->running->kind->probe->open(&step->running->probe, step->options, step->notes,
                                            error);
}

/* Gives the namespace to the kinds that follow it. */
static void assign_namespace(struct live *live, struct notes *notes)
{
    bool is_used = false;

    for (size_t i = 0; kinds[i]; i++) {
        if (!live->probes[i].selection.count || !kinds[i]->probe->is_of_namespace)
            continue;
        live->probes[i].netns = live->netns;
        is_used = true;
    }
    if (is_used)
        notes_add(notes, "measuring in the network namespace of %s, net:[%ju]", live->netns->label,
                  (uintmax_t)live->netns->inode);
    else
        notes_add(notes, "--netns changes nothing here, since no net or tcp station is measured");
}

static int describe_machine(struct live *live, const struct live_options *options,
                            struct error *error)
{
    struct provenance *provenance = &live->provenance;
    long cpus = sysconf(_SC_NPROCESSORS_ONLN);
    struct utsname system;

    if (uname(&system))
        return fail_errno(error, "cannot read the kernel's name");
    copy_text(provenance->origin, sizeof(provenance->origin), "live");
    copy_printable(provenance->host, sizeof(provenance->host), system.nodename);
    copy_printable(provenance->kernel, sizeof(provenance->kernel), system.release);
    provenance->is_live = true;
    provenance->cpus = cpus > 0 ? cpus : 0;
    if (options->jobs)
        provenance->jobs = *options->jobs;
    provenance->by = options->by;
    live->kernel_offset = probe_clock_offset();
    return 0;
}

/* Whether the run would be pointless without this kind, or the failure is the user's to mend. */
static bool must_stop(const struct live *live, const struct kind *kind, int code)
{
    const struct jobs_spec *jobs = &live->provenance.jobs;

    return code == -EINVAL || code == -E2BIG || code == -ENODEV ||
           (jobs->type == JOBS_STATION && jobs->station.kind == kind);
}

static int open_probes(struct live *live, struct live_options options, struct notes *notes,
                       struct error *error)
{
    bool any_opened = false;
    int failure = 0;

    for (size_t i = 0; i < KINDS_MAX; i++) {
        struct running_probe *running = &live->probes[i];
        int result;

        if (!running->selection.count)
            continue;
        running->kind = kinds[i];
        options.selection = &running->selection;
        result = netns_run(running->netns, open_inside,
                           &(struct opening){live, running, &options, notes}, error);
        if (!result) {
            any_opened = true;
            live->kernel_bytes += object_kernel_bytes(table_object(running->probe->table));
            continue;
        }
        running->probe = NULL;
        if (must_stop(live, running->kind, result))
            return result;
        failure =
            fail(error, result, "%s cannot be measured: %s", running->kind->name, error->message);
        notes_add(notes, "%s", error->message);
    }
    return any_opened ? 0 : failure;
}

/* A count, or the processes that a job source takes for COMMAND's when it is given no name. */
static bool jobs_are_of_command(const struct live_options *options)
{
    const struct jobs_spec *jobs = options->jobs;
    const char *own_name;

    if (!jobs || !jobs->type || options->ancestor != getpid())
        return false;
    if (jobs->type == JOBS_COUNTED)
        return true;
    own_name = jobs->station.kind->jobs.preferred;
    return own_name && (!*jobs->station.pattern || strcmp(jobs->station.pattern, own_name) == 0);
}

static void find_follower(struct live *live, const struct live_options *options,
                          struct notes *notes)
{
    struct error error;

    for (size_t i = 0; i < KINDS_MAX && !live->follower; i++)
        if (live->probes[i].probe)
            live->follower = live->probes[i].probe->follower;
    if (!jobs_are_of_command(options) || options->jobs->whole_machine)
        return;
    if (follower_open_for_command(&live->command_follower, options->max_jobs, &error)) {
        notes_add(notes, "COMMAND's threads are not followed: %s", error.message);
        return;
    }
    live->follower = live->command_follower;
    live->kernel_bytes += object_kernel_bytes(follower_own_object(live->follower));
}

static int check_limits(const struct live_options *options, struct error *error)
{
    if (options->max_stations > STATIONS_MAX)
        return fail(error, -E2BIG, "--max-stations can be at most %d", STATIONS_MAX);
    if (options->max_jobs > JOBS_MAX)
        return fail(error, -E2BIG, "--max-jobs can be at most %d", JOBS_MAX);
    if (options->max_owners > OWNERS_MAX)
        return fail(error, -E2BIG, "--max-owners can be at most %d", OWNERS_MAX);
    return 0;
}

/* Until now the probes were adopting jobs, which is no part of any interval. */
static int start_first_interval(struct live *live, struct error *error)
{
    struct observation discarded = {0};
    int result;

    live->start_ns = monotonic_ns();
    result = live_drain(live, &discarded, false, error);
    observation_free(&discarded);
    return result;
}

int live_open(struct live **opened, const struct live_options *options, struct notes *notes,
              struct error *error)
{
    struct live *live = calloc(1, sizeof(*live));
    int result = live ? check_limits(options, error) : fail_no_memory(error);

    if (!result)
        result = require_btf(error);
    if (!result && options->netns)
        result = netns_open(&live->netns, options->netns, error);
    if (!result)
        result = netns_run(live->netns, resolve_inside,
                           &(struct opening){live, NULL, options, notes}, error);
    if (!result && live->netns)
        assign_namespace(live, notes);
    if (!result)
        result = require_privileges(error);
    if (!result)
        result = describe_machine(live, options, error);
    if (!result)
        result = open_probes(live, *options, notes, error);
    if (!result)
        find_follower(live, options, notes);
    if (!result)
        result = start_first_interval(live, error);
    if (result)
        live_close(live);
    else
        *opened = live;
    return result;
}

/* Two rows can be one station: a device and its successor. */
static int add_station(struct observation *observation, struct station *counted)
{
    size_t before = observation->station_count;
    struct station *station = observation_station(observation, counted->kind, counted->name);
    struct station spare;

    if (!station)
        return -ENOMEM;
    if (observation->station_count == before)
        return station_overlay(station, counted);
    spare = *station;
    *station = *counted;
    *counted = spare;
    return 0;
}

static int retire_row(const struct running_probe *running, uint32_t row, bool ignore,
                      struct error *error)
{
    int result = table_retire(running->probe->table, row, ignore, error);

    if (running->kind->probe->forget)
        running->kind->probe->forget(running->probe, row);
    return result;
}

static int take_row(const struct running_probe *running, uint32_t row, struct station *station,
                    struct observation *observation, struct error *error)
{
    struct station_table *table = running->probe->table;
    enum row_state state = table_row_state(table, row);
    enum row_fate fate;
    int result = 0;

    if (state != ROW_ACTIVE && station_is_idle(station))
        return table_recycle(table, row, error);
    if (state == ROW_UNWANTED)
        return 0;
    station_name(station, running->kind, "");
    station->facts = (struct station_facts){0};
    fate = running->kind->probe->describe(running->probe, row, table_key(table, row), station);
    if (fate == ROW_HIDDEN)
        return 0;
    if (running->netns && running->kind->probe->is_of_namespace(station)) {
        copy_text(station->facts.netns, sizeof(station->facts.netns), running->netns->label);
        station->facts.netns_is_abandoned = running->netns_is_abandoned;
    }

    bool is_wanted = selection_includes(&running->selection, station);

    if (state == ROW_ACTIVE && (fate == ROW_GONE || !is_wanted))
        result = retire_row(running, row, fate != ROW_GONE, error);
    if (result || !is_wanted || (fate == ROW_GONE && station_is_idle(station)))
        return result;
    return add_station(observation, station) ? fail_no_memory(error) : 0;
}

static int collect_probe(struct live *live, const struct running_probe *running,
                         struct window window, struct observation *observation, struct error *error)
{
    struct station_table *table = running->probe->table;
    struct owner_tables *owners = running->probe->owners;
    int result = 0;

    observation->lost_events += table_take_homeless(table);
    for (uint32_t row = 0; !result && row < table_row_count(table); row++) {
        if (!table_was_cut(table, row))
            continue;
        result = table_collect(table, row, window, &live->scratch, error);
        if (!result && owners)
            result = owners_collect(owners, row, table_cut_epoch(table, row), window,
                                    &live->scratch, error);
        if (!result)
            result = take_row(running, row, &live->scratch, observation, error);
    }
    return !result && owners ? owners_finish(owners, window, error) : result;
}

/* Returns the time of the cut. */
static int64_t cut_all(struct live *live)
{
    int64_t before = monotonic_ns();

    for (size_t i = 0; i < KINDS_MAX; i++)
        if (live->probes[i].probe)
            table_cut(live->probes[i].probe->table);
    return before + (monotonic_ns() - before) / 2;
}

static void follow_date(struct live *live)
{
    int64_t before = monotonic_ns(), offset = wall_clock_ns() - before;

    /* A process that was stopped between the two readings has seen no step. */
    if (llabs(offset - live->wall_offset) > CLOCK_STEP_NS + monotonic_ns() - before)
        live->wall_offset = offset;
}

static int prepare_all(struct live *live, bool is_last, struct error *error)
{
    int result = 0;

    for (size_t i = 0; !result && i < KINDS_MAX; i++) {
        struct running_probe *running = &live->probes[i];

        running->netns_is_abandoned = running->netns && netns_is_abandoned(running->netns);
        if (!running->probe || !running->kind->probe->prepare)
            continue;
        running->probe->is_last_drain = is_last;
        result = running->kind->probe->prepare(running->probe, error);
    }
    for (size_t i = 0; i < KINDS_MAX; i++)
        if (live->probes[i].probe && live->probes[i].probe->owners)
            owners_prepare(live->probes[i].probe->owners);
    return result;
}

/* All rows are cut before any is read, so that every station's interval is the same. */
int live_drain(struct live *live, struct observation *observation, bool is_last,
               struct error *error)
{
    struct window window = {.start_ns = live->start_ns + live->kernel_offset};
    int result = prepare_all(live, is_last, error);

    if (result)
        return result;
    observation_clear(observation);
    observation->start_ns = live->start_ns + live->wall_offset;
    observation->has_wall_clock = true;
    live->start_ns = cut_all(live);
    window.end_ns = live->start_ns + live->kernel_offset;
    observation->duration_ns = window.end_ns - window.start_ns;
    follow_date(live);
    for (size_t i = 0; !result && i < KINDS_MAX; i++)
        if (live->probes[i].probe)
            result = collect_probe(live, &live->probes[i], window, observation, error);
    return !result && live->follower ? follower_drain(live->follower, observation, error) : result;
}

static const struct running_probe *probe_with_bell(const struct live *live)
{
    for (size_t i = 0; i < KINDS_MAX; i++)
        if (live->probes[i].probe && live->probes[i].kind->probe->answer_bell)
            return &live->probes[i];
    return NULL;
}

int live_bell(const struct live *live)
{
    const struct running_probe *running = probe_with_bell(live);

    return running ? running->probe->bell : -1;
}

int live_answer_bell(struct live *live, struct error *error)
{
    const struct running_probe *running = probe_with_bell(live);

    return running ? running->kind->probe->answer_bell(running->probe, error) : 0;
}

void live_take_news(struct live *live, struct notes *notes)
{
    if (live->follower)
        follower_remark(live->follower, notes);
    for (size_t i = 0; i < KINDS_MAX; i++)
        if (live->probes[i].probe && live->probes[i].probe->owners)
            owners_remark(live->probes[i].probe->owners, live->probes[i].kind->wording.plural,
                          notes);
    for (size_t i = 0; i < KINDS_MAX && !live->has_told_of_abandonment; i++) {
        if (!live->probes[i].netns_is_abandoned)
            continue;
        notes_add(notes,
                  "%s is gone: opstat keeps its network namespace, and the interfaces in "
                  "it, until it exits",
                  live->netns->label);
        live->has_told_of_abandonment = true;
    }
}

int64_t live_interval_start(const struct live *live)
{
    return live->start_ns;
}

const struct selection *live_selection(const struct live *live)
{
    return &live->selection;
}

const struct provenance *live_provenance(const struct live *live)
{
    return &live->provenance;
}

struct live_cost live_cost(const struct live *live)
{
    struct live_cost cost = {.kernel_bytes = live->kernel_bytes};

    for (size_t i = 0; i < KINDS_MAX; i++)
        if (live->probes[i].probe)
            add_run_time(&cost, table_object(live->probes[i].probe->table));
    if (live->command_follower)
        add_run_time(&cost, follower_own_object(live->command_follower));
    return cost;
}

void live_close(struct live *live)
{
    if (!live)
        return;
    for (size_t i = 0; i < KINDS_MAX; i++) {
        if (live->probes[i].probe)
            live->probes[i].kind->probe->close(live->probes[i].probe);
        selection_free(&live->probes[i].selection);
    }
    follower_close(live->command_follower);
    selection_free(&live->selection);
    netns_close(live->netns);
    station_free(&live->scratch);
    free(live);
}
