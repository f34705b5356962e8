/* Sets up the programs, and turns the growth of their sums into each interval's work. */
#include "follow/follower.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "bpf/follow/maps.h"
#include "follow.skel.h"
#include "follow/budgets.h"
#include "follow/devices.h"
#include "follow/groups.h"
#include "follow/syscalls.h"
#include "probe/mapping.h"
#include "probe/probe.h"

#define PREFIX "follow_"

struct follower {
    struct follow_bpf *own_bpf; /* Only for COMMAND. */
    const struct bpf_link *adoption;
    char jobs[WORK_NAME_SIZE];
    struct mapping state_mapping, cpu_mapping;
    const volatile struct follow_state *state;
    const volatile struct followed_cpu *cpus;
    uint32_t cpu_count, families, max_threads;
    int64_t clock_offset;
    uint64_t (*cpu_sums)[SERVER_CPU_SUMS]; /* These two are as they were at the last drain. */
    uint64_t lock_levels[LOCK_LEVELS];
    struct headcount headcount;
    struct groups groups;
    struct devices devices;
    struct budgets budgets;
    bool was_full, has_told_of_fullness;
};

static int configure(struct bpf_object *object, struct follow_plan plan)
{
    struct follow_settings settings = {.port = plan.port, .is_on = plan.is_on};

    sort_syscalls(settings.syscalls);
    return bpf_map__set_initial_value(bpf_object__find_map_by_name(object, ".rodata.follow"),
                                      &settings, sizeof(settings));
}

static uint32_t room_for_threads(uint64_t asked)
{
    if (asked < FOLLOWED_THREADS)
        return FOLLOWED_THREADS;
    return asked < FOLLOWED_THREADS_MAX ? asked : FOLLOWED_THREADS_MAX;
}

int follower_prepare(struct bpf_object *object, struct follow_plan plan, struct error *error)
{
    int cpus = libbpf_num_possible_cpus(), result = cpus < 0 ? cpus : configure(object, plan);
    const struct map_size on[] = {{"follow_threads", room_for_threads(plan.max_threads)},
                                  {"follow_cpus", cpus}};
    const struct map_size off[] = {{"follow_bios", 1}, {"follow_devices", 1}};
    struct bpf_program *program;

    if (!result)
        result = size_maps(object, plan.is_on ? on : off, 2);
    bpf_object__for_each_program(program, object)
    {
        if (!result && strncmp(bpf_program__name(program), PREFIX, strlen(PREFIX)) == 0)
            result = bpf_program__set_autoload(program, plan.is_on);
    }
    return result ? probe_failure(error, result, "prepare to follow threads") : 0;
}

static int map_shared(struct follower *follower, const struct bpf_object *object,
                      struct error *error)
{
    const struct bpf_map *threads = bpf_object__find_map_by_name(object, "follow_threads");

    follower->headcount.map = bpf_map__fd(threads);
    follower->max_threads = bpf_map__max_entries(threads);
    follower->devices.map = bpf_object__find_map_fd_by_name(object, "follow_devices");
    follower->cpu_count = bpf_map__max_entries(bpf_object__find_map_by_name(object, "follow_cpus"));
    follower->state = map_named(&follower->state_mapping, object, "follow_state");
    follower->cpus = map_named(&follower->cpu_mapping, object, "follow_cpus");
    if (!follower->state || !follower->cpus)
        return probe_failure(error, -errno, "map the threads' sums");
    follower->cpu_sums = calloc(follower->cpu_count, sizeof(*follower->cpu_sums));
    return follower->cpu_sums ? 0 : fail_no_memory(error);
}

int follower_open(struct follower **opened, struct bpf_object *object,
                  const struct bpf_link *adoption, const char *jobs, struct error *error)
{
    struct follower *follower = calloc(1, sizeof(*follower));
    int result = follower ? map_shared(follower, object, error) : fail_no_memory(error);

    if (!result) {
        follower->adoption = adoption;
        copy_text(follower->jobs, sizeof(follower->jobs), jobs);
        follower->clock_offset = probe_clock_offset();
        result = probe_iterate(adoption, error);
    }
    if (result)
        follower_close(follower);
    else
        *opened = follower;
    return result;
}

static int attach_for_command(struct follow_bpf *bpf, uint64_t max_threads, struct error *error)
{
    int result = follower_prepare(
        bpf->obj, (struct follow_plan){.is_on = true, .max_threads = max_threads}, error);

    if (result)
        return result;
    result = follow_bpf__load(bpf);
    if (result || (result = follow_bpf__attach(bpf)))
        return probe_failure(error, result, "load the programs that follow threads");
    return probe_run(bpf->progs.follow_my_children, NULL, 0, error);
}

int follower_open_for_command(struct follower **opened, uint64_t max_threads, struct error *error)
{
    struct follow_bpf *bpf = follow_bpf__open();
    int result = bpf ? attach_for_command(bpf, max_threads, error)
                     : probe_failure(error, -errno, "open the programs that follow threads");

    if (!result)
        result = follower_open(opened, bpf->obj, bpf->links.follow_adopt, "", error);
    if (result) {
        follow_bpf__destroy(bpf);
        return result;
    }
    (*opened)->own_bpf = bpf;
    (*opened)->groups.jobs_are_processes = true;
    return 0;
}

/* The CPU's sums with the turn that goes on, which end_turn() will add. */
static void read_cpu(const volatile struct followed_cpu *shared, uint64_t now, uint64_t *sums)
{
    struct followed_cpu cpu = *shared;
    /* A turn that ended during the copy may be in the sums already. */
    uint64_t ns = cpu.since_ns && cpu.since_ns < now && cpu.since_ns == shared->since_ns
                      ? now - cpu.since_ns
                      : 0;

    memcpy(sums, cpu.sums, sizeof(cpu.sums));
    sums[SERVER_CPU_USE + cpu.user % CPU_USERS] += ns;
    if (cpu.user < CPU_RIVAL)
        return;
    sums[SERVER_RIVAL_WEIGHT] += ns * cpu.weight;
    sums[SERVER_OWN_GROUPED] += ns * cpu.own_is_grouped;
}

static void add_cpus(struct follower *follower, const cpu_set_t *allowed, uint64_t now,
                     struct work_entry *server)
{
    for (uint32_t cpu = 0; cpu < follower->cpu_count; cpu++) {
        bool is_allowed = cpu < CPU_SETSIZE && CPU_ISSET(cpu, allowed);
        uint64_t sums[SERVER_CPU_SUMS];

        read_cpu(&follower->cpus[cpu], now, sums);
        for (size_t i = 0; i < SERVER_CPU_SUMS; i++) {
            uint64_t grown = growth(&follower->cpu_sums[cpu][i], sums[i]);

            if (is_allowed || i >= SERVER_THINKS)
                server->sums[i] += grown;
        }
    }
}

/* The members of a pool are named by their numbers. */
static void add_run_queues(const struct observation *observation, const cpu_set_t *allowed,
                           struct work_entry *server)
{
    for (size_t i = 0; i < observation->station_count; i++) {
        const struct station *station = &observation->stations[i];
        unsigned long cpu = strtoul(station->name, NULL, 10);

        if (station->kind->role != ROLE_POOL_MEMBER || cpu >= CPU_SETSIZE ||
            !CPU_ISSET(cpu, allowed))
            continue;
        server->sums[SERVER_RUNNABLE_NS] += station_sums(station).job_ns;
        if (station->kind->member_time)
            server->sums[SERVER_INTERRUPT_NS] += station->kind->member_time(station).interrupt_ns;
    }
}

static int add_server(struct follower *follower, uint64_t now, struct observation *observation)
{
    struct work_entry *server = work_entry(&observation->work, WORK_SERVER, 0, follower->jobs);
    const cpu_set_t *allowed = headcount_allowed_cpus(&follower->headcount);

    if (!server)
        return -ENOMEM;
    server->sums[SERVER_SEEN_NS] = observation->duration_ns;
    server->sums[SERVER_CPUS_NS] = (uint128_t)CPU_COUNT(allowed) * observation->duration_ns;
    add_cpus(follower, allowed, now, server);
    add_run_queues(observation, allowed, server);
    follower->was_full |= server->sums[SERVER_THREADS_REFUSED] > 0;
    return 0;
}

static int add_lock_levels(struct follower *follower, struct work *work)
{
    for (size_t level = 0; level < LOCK_LEVELS; level++) {
        uint64_t ns = growth(&follower->lock_levels[level], follower->state->lock_levels[level]);
        struct work_entry *entry = ns ? work_entry(work, WORK_LOCK, 0, "") : NULL;

        if (ns && !entry)
            return -ENOMEM;
        if (entry)
            entry->sums[level] = ns;
    }
    return 0;
}

static int adopt_new_families(struct follower *follower, struct error *error)
{
    uint32_t families = follower->state->families;

    if (families == follower->families)
        return 0;
    follower->families = families;
    return probe_iterate(follower->adoption, error);
}

int follower_drain(struct follower *follower, struct observation *observation, struct error *error)
{
    struct work *work = &observation->work;
    uint64_t now = monotonic_ns() + follower->clock_offset, ns = observation->duration_ns;
    int result = adopt_new_families(follower, error);

    if (result)
        return result;
    result = headcount_take(&follower->headcount, now);
    if (!result)
        result = add_server(follower, monotonic_ns() + follower->clock_offset, observation);
    if (!result)
        result = groups_add(&follower->groups, &follower->headcount, ns, work);
    if (!result)
        result = add_lock_levels(follower, work);
    if (!result)
        result = devices_add(&follower->devices, work);
    if (!result)
        result =
            budgets_add(&follower->budgets, &follower->headcount, &follower->devices, ns, work);
    if (result == -ENOMEM)
        return fail_no_memory(error);
    return result ? probe_failure(error, result, "read the threads' sums") : 0;
}

void follower_remark(struct follower *follower, struct notes *notes)
{
    if (!follower->was_full || follower->has_told_of_fullness)
        return;
    notes_add(notes,
              "there is room to follow %u threads, with those that ended in the last second, and "
              "there are more: their work is missing, so raise --max-jobs above that",
              follower->max_threads);
    follower->has_told_of_fullness = true;
}

const struct bpf_object *follower_own_object(const struct follower *follower)
{
    return follower && follower->own_bpf ? follower->own_bpf->obj : NULL;
}

void follower_close(struct follower *follower)
{
    if (!follower)
        return;
    unmap(&follower->state_mapping);
    unmap(&follower->cpu_mapping);
    headcount_free(&follower->headcount);
    free(follower->cpu_sums);
    follow_bpf__destroy(follower->own_bpf);
    free(follower);
}
