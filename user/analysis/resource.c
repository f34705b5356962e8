/*
 * Turns each station into a resource according to its kind's role. A device has the servers that
 * were inferred for it, a link is one server, and the members of a pool, such as the CPUs, are the
 * servers of one resource. Dividing a resource's sums by the system's jobs gives its demand.
 */
#include "analysis/resource.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/capacity.h"
#include "analysis/metrics.h"
#include "analysis/server.h"
#include "analysis/shared_links.h"
#include "base/text.h"

#define SERVERS_ASSUMED_MAX 4096

/* A resource's sums over the observation, before they are divided among the jobs. */
struct usage {
    double seconds, completions, job_seconds;
    double serving_seconds;  /* Summed over the servers. */
    double yielding_seconds; /* Left out of that. */
    double servers;
    bool at_least; /* As in struct resource. */
};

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

    /* One that has room under a stated limit is taken to have the servers to reach it. */
    if (capacity->is_rate_limit && isnan(capacity->servers) &&
        figures->limited_by == LIMITER_NONE && capacity->load > 0)
        servers = fmax(servers, fmin(ceil(capacity_busy_server_seconds(figures->station, servers) /
                                          figures->seconds / capacity->load),
                                     SERVERS_ASSUMED_MAX));
    return (struct usage){
        .seconds = figures->seconds,
        .completions = figures->completions,
        .job_seconds = or_else(figures->job_seconds, 0),
        .serving_seconds = capacity_busy_server_seconds(figures->station, servers),
        .servers = servers,
        .at_least = isnan(capacity->capacity),
    };
}

/* Undefined where the kind has no better measure than the time with a job present. */
static double known_serving_seconds(const struct figures *figures)
{
    const struct kind_figures *own = kind_figures(figures->station->kind);

    return own->serving_seconds ? own->serving_seconds(figures) : undefined(REASON_NOT_OBSERVABLE);
}

static struct usage link_usage(const struct figures *figures)
{
    double serving_seconds = known_serving_seconds(figures);
    struct usage usage = device_usage(figures);

    usage.servers = 1;
    usage.at_least = isnan(serving_seconds);
    usage.serving_seconds = or_else(serving_seconds, or_else(figures->busy_seconds, 0));
    return usage;
}

bool resource_has_rate_limit(const struct resource *resource)
{
    const struct capacity *capacity = resource->station ? &resource->station->capacity : NULL;

    return capacity && capacity->load > 0 && (capacity->is_rate_limit || isnan(capacity->servers));
}

void resource_hold_to_rate(struct resource *resource, const struct system_figures *system,
                           double own_share)
{
    const struct capacity *capacity = &resource->station->capacity;
    double background = capacity->load * (1 - own_share);
    /* What it was seen to be capable of still counts, if that falls short of a stated limit. */
    double shown = resource->throughput_range.low;

    resource->at_least = false;
    resource->utilization = capacity->load * own_share;
    if (!isnan(resource->background_utilization))
        resource->background_utilization = background;
    resource->max_throughput = system->throughput * (1 - background) / resource->utilization;
    resource->throughput_range.low =
        fmax(fmin(shown, resource->max_throughput), system->throughput);
    resource->throughput_range.high =
        resource->max_throughput * capacity->high / capacity->capacity;
}

bool resource_is_held_by_cgroup(const struct resource *resource)
{
    return resource->station && resource->station->limited_by == LIMITER_CGROUP;
}

/* `resource` says what it is, and gets its figures here. One that no job used is left out. */
static void add_resource(struct system_figures *system, struct resource resource,
                         struct usage usage)
{
    if (usage.completions == 0 && usage.job_seconds == 0)
        return;
    resource.visits = per_job(system, usage.completions);
    resource.demand = per_job(system, usage.serving_seconds);
    resource.residence_time = per_job(system, usage.job_seconds);
    resource.servers = usage.servers;
    resource.at_least = usage.at_least;
    resource.utilization =
        ratio(usage.serving_seconds, usage.servers * usage.seconds, REASON_NO_TIME);
    resource.mean_queue = ratio(usage.job_seconds, usage.seconds, REASON_NO_TIME);
    resource.max_throughput = ratio(usage.servers, resource.demand, REASON_NEVER_BUSY);
    resource.background_utilization = undefined(REASON_THREADS_NOT_FOLLOWED);
    resource.throughput_range.low = resource.max_throughput;
    resource.throughput_range.high =
        usage.at_least ? undefined(REASON_NO_KNEE) : resource.max_throughput;
    if (resource_has_rate_limit(&resource) && system->throughput > 0)
        resource_hold_to_rate(&resource, system, 1);
    system->resources[system->resource_count++] = resource;
}

/* Interrupts take a member's time as jobs do. Work that yields leaves it as good as free. */
static void add_member(struct resource *pool, struct usage *usage, const struct figures *member)
{
    struct member_time time = pool->kind->member_time ? pool->kind->member_time(member->station)
                                                      : (struct member_time){0};
    double serving = or_else(known_serving_seconds(member), member->busy_seconds);
    double interrupts = seconds_of(time.interrupt_ns), yielding = seconds_of(time.yielding_ns);
    double utilization = member->utilization + (interrupts - yielding) / member->seconds;

    usage->servers++;
    usage->seconds = member->seconds;
    usage->completions += member->completions;
    usage->job_seconds += fmax(member->job_seconds - yielding, serving - yielding + interrupts);
    usage->serving_seconds += fmax(serving - yielding, 0) + interrupts;
    usage->yielding_seconds += yielding;
    if (!pool->busiest_member || utilization > pool->member_utilization) {
        pool->busiest_member = member;
        pool->member_utilization = fmin(utilization, 1);
    }
}

static void add_pool(const struct kind *kind, const struct figures *stations, size_t count,
                     struct system_figures *system)
{
    struct resource pool = {.kind = kind};
    struct usage usage = {0};

    copy_text(pool.name.text, sizeof(pool.name.text), kind->name);
    for (const struct figures *member = stations; member < stations + count; member++)
        if (member->station->kind == kind)
            add_member(&pool, &usage, member);
    pool.yielding_utilization =
        ratio(usage.yielding_seconds, usage.servers * usage.seconds, REASON_NO_TIME);
    add_resource(system, pool, usage);
}

/* `list` is names joined by commas. */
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
    system->resources = calloc(count + 1 + SERVER_RESOURCES_MAX, sizeof(*system->resources));
    if (!system->resources)
        return -ENOMEM;
    for (const struct kind *const *kind = kinds; *kind; kind++)
        if ((*kind)->role == ROLE_POOL_MEMBER)
            add_pool(*kind, stations, count, system);
    for (const struct figures *figures = stations; figures < stations + count; figures++) {
        const struct station *station = figures->station;
        enum kind_role role = station->kind->role;

        if (role == ROLE_POOL_MEMBER || role == ROLE_JOB_SOURCE || station_is_idle(station) ||
            leave_out_if_stacked(figures, stations, count, system))
            continue;
        add_resource(system,
                     (struct resource){
                         .name = station_label(station), .kind = station->kind, .station = figures},
                     role == ROLE_LINK ? link_usage(figures) : device_usage(figures));
    }
    join_shared_links(system);
    qsort(system->resources, system->resource_count, sizeof(*system->resources), busiest_first);
    if (system->resource_count && system->resources[0].utilization > 0)
        system->bottleneck = &system->resources[0];
    return 0;
}

void resources_hold_to_cgroups(struct system_figures *system)
{
    for (size_t i = 0; system->throughput > 0 && i < system->resource_count; i++) {
        struct resource *resource = &system->resources[i];

        if (!resource_is_held_by_cgroup(resource))
            continue;
        resource->at_least = false;
        resource->utilization = 1;
        resource->max_throughput = system->throughput;
        resource->throughput_range.low = resource->throughput_range.high = system->throughput;
    }
    qsort(system->resources, system->resource_count, sizeof(*system->resources), busiest_first);
}
