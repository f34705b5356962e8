#include "analysis/resource.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/capacity.h"
#include "analysis/metrics.h"

/* A resource's sums over the observation, before they are divided among the jobs. */
struct usage {
    double seconds, completions, job_seconds;
    double serving_seconds; /* Summed over the servers. */
    double servers;
    bool at_least;
};

double station_metric(const struct figures *figures, const char *name)
{
    const struct metric *metric = metric_find(figures->station->kind, name);

    return metric ? metric_value(metric, figures) : undefined(REASON_NOT_OBSERVABLE);
}

static double or_else(double value, double fallback)
{
    return isnan(value) ? fallback : value;
}

static double per_job(const struct system_figures *system, double sum)
{
    return ratio(sum, system->completions, REASON_NO_COMPLETIONS);
}

/*
 * Too few servers can only overstate their utilization, so where the number is unknown the fewest
 * that the evidence allows give a true lower bound on the throughput.
 */
static struct usage device_usage(const struct figures *figures)
{
    const struct capacity *capacity = &figures->capacity;
    double servers = or_else(capacity->servers, or_else(capacity->servers_at_least, 1));

    return (struct usage){
        .seconds = figures->seconds,
        .completions = figures->completions,
        .job_seconds = or_else(figures->job_seconds, 0),
        .serving_seconds = capacity_busy_server_seconds(figures->station, servers),
        .servers = servers,
        .at_least = isnan(capacity->capacity),
    };
}

/* A link's queue shows only its backlog. Its work is the time that its bytes take on the wire. */
static struct usage link_usage(const struct figures *figures)
{
    double utilization = station_metric(figures, "link_utilization");
    struct usage usage = device_usage(figures);

    usage.servers = 1;
    usage.at_least = isnan(utilization);
    usage.serving_seconds =
        or_else(utilization * figures->seconds, or_else(figures->busy_seconds, 0));
    return usage;
}

static void add_resource(struct system_figures *system, struct station_label name,
                         const struct figures *station, struct usage usage)
{
    if (usage.completions == 0 && usage.job_seconds == 0)
        return;
    system->resources[system->resource_count++] = (struct resource){
        .name = name,
        .station = station,
        .visits = per_job(system, usage.completions),
        .demand = per_job(system, usage.serving_seconds),
        .residence_time = per_job(system, usage.job_seconds),
        .servers = usage.servers,
        .at_least = usage.at_least,
        .utilization = ratio(usage.serving_seconds, usage.servers * usage.seconds, REASON_NO_TIME),
        .mean_queue = ratio(usage.job_seconds, usage.seconds, REASON_NO_TIME),
        .max_throughput =
            ratio(usage.servers, per_job(system, usage.serving_seconds), REASON_NEVER_BUSY),
    };
}

static void add_cpu_pool(const struct figures *stations, size_t count,
                         struct system_figures *system)
{
    struct usage pool = {0};

    for (const struct figures *cpu = stations; cpu < stations + count; cpu++) {
        if (cpu->station->kind != KIND_CPU)
            continue;
        pool.servers++;
        pool.seconds = cpu->seconds;
        pool.completions += cpu->completions;
        pool.job_seconds += cpu->job_seconds;
        /* A throttled task is present while its CPU does no work. */
        pool.serving_seconds += or_else(station_metric(cpu, "running_seconds"), cpu->busy_seconds);
        if (!system->busiest_cpu || cpu->utilization > system->busiest_cpu->utilization)
            system->busiest_cpu = cpu;
    }
    add_resource(system, (struct station_label){"cpu"}, NULL, pool);
}

static bool is_listed(const char *list, const char *name)
{
    size_t length = strlen(name);

    for (; length && *list; list += strspn(list, ",")) {
        size_t span = strcspn(list, ",");

        if (span == length && memcmp(list, name, length) == 0)
            return true;
        list += span;
    }
    return false;
}

/* Leaves out a station whose members were observed, since its work is theirs. */
static bool leave_out_if_stacked(const struct figures *top, const struct figures *stations,
                                 size_t count, struct system_figures *system)
{
    const char *members = top->station->facts.members;
    double members_seconds = 0, own_time;
    bool has_member = false;

    for (const struct figures *other = stations; *members && other < stations + count; other++) {
        const struct station *station = other->station;

        if (other != top && station->kind == top->station->kind &&
            (is_listed(members, station->name) || is_listed(members, station->facts.alias))) {
            has_member = true;
            members_seconds += or_else(other->job_seconds, 0);
        }
    }
    if (!has_member)
        return false;
    own_time = per_job(system, fmax(0, or_else(top->job_seconds, 0) - members_seconds));
    system->stacked_count++;
    if (!system->slowest_stacked || own_time > system->stacked_time) {
        system->slowest_stacked = top;
        system->stacked_time = own_time;
    }
    return true;
}

static int busiest_first(const void *left, const void *right)
{
    const struct resource *a = left, *b = right;
    int order = (a->utilization < b->utilization) - (a->utilization > b->utilization);

    return order ? order : strcmp(a->name.text, b->name.text);
}

int resources_find(const struct figures *stations, size_t count, struct system_figures *system)
{
    system->resources = calloc(count + 1, sizeof(*system->resources));
    if (!system->resources)
        return -ENOMEM;
    add_cpu_pool(stations, count, system);
    for (const struct figures *figures = stations; figures < stations + count; figures++) {
        enum station_kind kind = figures->station->kind;

        /* Time at a tcp or procs station is spent at the others. */
        if (kind == KIND_CPU || kind == KIND_TCP || kind == KIND_PROCS ||
            station_is_idle(figures->station) ||
            leave_out_if_stacked(figures, stations, count, system))
            continue;
        add_resource(system, station_label(figures->station), figures,
                     kind == KIND_NET ? link_usage(figures) : device_usage(figures));
    }
    qsort(system->resources, system->resource_count, sizeof(*system->resources), busiest_first);
    if (system->resource_count && system->resources[0].utilization > 0)
        system->bottleneck = &system->resources[0];
    return 0;
}
