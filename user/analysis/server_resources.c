/*
 * Makes the hardware's figures the jobs' own, with the rest as competition, and adds the software
 * that limits them. Each resource's max_throughput is what it would allow if nothing else did.
 */
#include <stdlib.h>
#include <string.h>

#include "analysis/server.h"
#include "analysis/system_advice.h"
#include "base/text.h"
#include "analysis/resource.h"

/* Other work that keeps a device this busy takes whatever the jobs leave, and so gives way too. */
#define FILLED 0.9
/* A pool with a thread for each server, and within this share of their limit, is limited by them.
 */
#define POOL_FILLS_HARDWARE 0.10
/* Past this share of threads' time, a device twice as fast gains more than any number of them. */
#define MOSTLY_ON_DEVICE (2.0 / 3)

static struct interval around(double value, double error)
{
    return (struct interval){value / (1 + error), value * (1 + error)};
}

/* `demand` is the range of the time that divides into `capacity`. */
static void set_limit(struct resource *resource, double capacity, double likely,
                      struct interval demand)
{
    resource->max_throughput = ratio(capacity, likely, REASON_NEVER_BUSY);
    resource->throughput_range.low = ratio(capacity, demand.high, REASON_NEVER_BUSY);
    resource->throughput_range.high = resource->at_least
                                          ? undefined(REASON_NO_KNEE)
                                          : ratio(capacity, demand.low, REASON_NEVER_BUSY);
}

/* The most jobs that the pools let be at work at once. */
static double most_at_work(const struct server *server)
{
    double most = 0;

    for (size_t i = 0; i < server->group_count; i++)
        most += server->groups[i].is_limit ? server->groups[i].threads : INFINITY;
    return most;
}

static const struct work_entry *entry_of_device(const struct work *work,
                                                const struct station *station)
{
    char link[STATION_NAME_SIZE];

    if (station->kind->role != ROLE_LINK)
        return work_find(work, WORK_DISK,
                         *station->facts.alias ? station->facts.alias : station->name);
    /* A link's queues are named after it. */
    copy_text(link, sizeof(link), station->name);
    link[strcspn(link, "/")] = '\0';
    return work_find(work, WORK_LINK, link);
}

static void take_share_of_link(struct resource *link, const struct work_entry *entry)
{
    double all = work_count(entry, DEVICE_ALL_BYTES);
    double share = all > 0 ? fmin(work_count(entry, DEVICE_WRITTEN_BYTES) / all, 1) : 0;

    link->visits *= share;
    link->demand *= share;
    link->residence_time *= share;
}

/* Where others keep many servers busy, its share of their time can pass a job's whole stay. */
static void take_share_of_disk(struct resource *disk, const struct work_entry *entry, double jobs)
{
    double busy = disk->station->busy_seconds;
    double share = busy > 0 ? fmin(work_seconds(entry, DEVICE_HELD_NS) / busy, 1) : 1;

    disk->visits = work_count(entry, DEVICE_COMPLETIONS) / jobs;
    disk->residence_time =
        fmin(disk->residence_time, work_seconds(entry, DEVICE_RESIDENCE_NS) / jobs);
    disk->demand = fmin(disk->demand * share, disk->residence_time);
}

static void find_device_competition(struct resource *device, const struct resource *whole,
                                    double seconds, double jobs)
{
    double visits = whole->visits - device->visits;

    device->background_utilization = fmax(whole->utilization - device->utilization, 0);
    if (visits > 0)
        device->competition.visit_time = fmax(whole->demand - device->demand, 0) / visits;
    if (whole->utilization >= FILLED && device->background_utilization >= NOTABLE_SHARE)
        device->competition.rivals = whole->mean_queue - device->residence_time * jobs / seconds;
    else
        device->competition.background = fmin(device->background_utilization, FILLED);
}

/* False if the jobs did not use it. */
static bool own_device(struct resource *device, const struct work *work, double seconds,
                       const struct system_figures *system)
{
    const struct work_entry *entry = entry_of_device(work, device->station->station);
    const struct competition *others = &device->competition;
    const struct resource whole = *device;
    double jobs = system->completions, present, left;

    if (device->kind->role == ROLE_LINK)
        take_share_of_link(device, entry);
    else if (device->kind->tells_jobs_work)
        take_share_of_disk(device, entry, jobs);
    if (!(device->visits > 0))
        return false;
    device->utilization = device->demand * jobs / seconds / device->servers;
    device->mean_queue = device->residence_time * jobs / seconds;
    find_device_competition(device, &whole, seconds, jobs);
    present = fmax(most_at_work(system->server), device->servers) * device->demand / device->visits;
    left = (1 - others->background) / (1 + others->rivals * others->visit_time / present);
    set_limit(device, device->servers * left, device->demand,
              around(device->demand, sampling_error(system, 1)));
    if (resource_has_rate_limit(device))
        resource_hold_to_rate(device, system, fmin(device->visits / whole.visits, 1));
    return true;
}

static struct resource *add_resource(struct system_figures *system, enum resource_type type,
                                     struct station_label name, double demand, double servers)
{
    struct resource *resource = &system->resources[system->resource_count++];

    *resource = (struct resource){
        .name = name,
        .type = type,
        .visits = 1,
        .demand = demand,
        .residence_time = demand,
        .servers = servers,
        .utilization = system->throughput * demand / servers,
    };
    return resource;
}

static void set_residence(struct resource *resource, const struct system_figures *system,
                          double seconds)
{
    resource->residence_time = seconds;
    resource->mean_queue = seconds * system->throughput;
}

static struct interval on_cpus(const struct system_figures *system, double time)
{
    double variation = 0;

    for (size_t i = 0; i < system->server->group_count; i++)
        variation += system->server->groups[i].running_variation *
                     system->server->groups[i].busy[RUNNING] / system->server->running;
    return cpu_time_range(system, time, variation);
}

/* What a job costs the CPUs only while they have time to be idle. */
static double waking_a_job(const struct server *server)
{
    double seconds = server->signalling;

    for (size_t i = 0; i < server->group_count; i++)
        seconds += server->groups[i].waking * server->groups[i].waking_share;
    return seconds;
}

static void add_cpus(struct system_figures *system)
{
    const struct server *server = system->server;
    const struct kind *const *kind = kinds;
    double busy =
        fmax(server->running - waking_a_job(server), server->running / CPU_TIME_FALL_MAX) +
        server->client_running - server->client_signalling;
    struct station_label name;
    struct resource *cpus;

    while ((*kind)->role != ROLE_POOL_MEMBER)
        kind++;
    copy_text(name.text, sizeof(name.text), (*kind)->name);
    cpus = add_resource(system, RESOURCE_HARDWARE, name, server->running, server->cpus);
    cpus->kind = *kind;
    cpus->visits = server->turns;
    cpus->competition = server->competition;
    cpus->background_utilization = server->others_running / server->cpus;
    set_residence(cpus, system, server->running + server->runnable + server->throttled);
    set_limit(
        cpus,
        speed_at_cpus(&server->competition, server->cpus, fmax(server->cpus, most_at_work(server))),
        busy, on_cpus(system, busy));
}

/* Of the time that threads wait on disks, what they would with no other job of their own there. */
static double unqueued_disk_share(const struct system_figures *system)
{
    double unqueued = 0, waited = 0;

    for (size_t i = 0; i < system->server->group_count; i++)
        waited += system->server->groups[i].busy[ON_DISK];
    for (size_t i = 0; i < system->resource_count; i++) {
        const struct resource *disk = &system->resources[i];
        double others = disk->background_utilization;

        if (disk->station && disk->kind->role == ROLE_DEVICE && disk->demand > 0)
            unqueued += disk->demand + (disk->residence_time - disk->demand) * others /
                                           (others + disk->utilization);
    }
    return unqueued > 0 && unqueued < waited ? unqueued / waited : 1;
}

static double all_activities(const struct thread_group *group)
{
    double sum = group->late;

    for (size_t activity = 0; activity < ACTIVITIES; activity++)
        sum += group->busy[activity];
    return sum;
}

/* A pool that waits for the next tier is held up by that tier's queue, and is not the limit. */
static double queueing_further_on(const struct system_figures *system,
                                  const struct thread_group *group)
{
    const struct server *server = system->server;
    double queueing = 0;

    for (size_t i = 0; i < server->group_count; i++) {
        const struct thread_group *next = &server->groups[i];
        bool is_helper = next->tier == group->tier && !next->role && group->role;
        double waited = group->busy[is_helper ? ON_HELPER : ON_NETWORK];

        if ((is_helper || next->tier == group->tier + 1) && next->is_limit &&
            system->throughput * all_activities(next) >= SATURATED_UTILIZATION * next->threads)
            queueing = fmax(queueing, waited - all_activities(next));
    }
    return queueing;
}

static void add_group(struct system_figures *system, const struct thread_group *group,
                      double disk_share)
{
    const struct server *server = system->server;
    double running = group->busy[RUNNING];
    double blocked = group_demand(group) - running - (1 - disk_share) * group->busy[ON_DISK] -
                     queueing_further_on(system, group);
    double runnable = fmax(group->threads * running / (running + blocked), 1);
    double slowed;
    struct resource *threads =
        add_resource(system, RESOURCE_THREADS, group->name, running + blocked, group->threads);
    struct interval on_cpu, off_cpu;

    /* Only others' work slows a thread here. Where its own pool fills the CPUs, they are named. */
    slowed = fmin(runnable, server->cpus) /
             speed_at_cpus(&server->competition, server->cpus, fmin(runnable, server->cpus));
    running = slowed * fmax(running - group->waking * group->waking_share - group->signalling,
                            running / CPU_TIME_FALL_MAX);
    on_cpu = on_cpus(system, running);
    off_cpu = around(blocked, sampling_error(system, group->sleep_variation) + SLEEP_DRIFT);
    threads->at_least = isinf(group->size.high);
    set_residence(threads, system, all_activities(group));
    set_limit(threads, group->threads, running + blocked,
              (struct interval){(on_cpu.low + off_cpu.low) * group->threads / group->size.high,
                                (on_cpu.high + off_cpu.high) * group->threads / group->size.low});
}

static void add_lock(struct system_figures *system)
{
    const struct server_lock *lock = &system->server->lock;
    struct resource *resource = add_resource(system, RESOURCE_LOCK, (struct station_label){"lock"},
                                             lock->hold, lock->servers);
    double share = isnan(lock->running_share) ? 1 : lock->running_share;
    double blocked = 1 - share;

    set_residence(resource, system, lock->hold + lock->wait);
    set_limit(resource, lock->servers, lock->hold,
              (struct interval){lock->hold_range.low * (blocked + share / CPU_TIME_FALL),
                                lock->hold_range.high * (blocked + share * CPU_TIME_RISE)});
}

static void add_budget(struct system_figures *system, const struct server_budget *budget)
{
    bool is_quota = budget->type == RESOURCE_QUOTA;
    double demand = budget->use / budget->allowed;
    struct resource *resource = add_resource(system, budget->type, budget->name, demand, 1);

    resource->background_utilization = budget->background;
    set_residence(resource, system,
                  is_quota ? system->server->throttled : undefined(REASON_NOT_OBSERVABLE));
    if (is_quota)
        demand =
            fmax(budget->use - waking_a_job(system->server), budget->use / 2) / budget->allowed;
    set_limit(resource, 1 - budget->background, demand,
              is_quota ? on_cpus(system, demand) : around(demand, sampling_error(system, 1)));
}

static int tightest_first(const void *left, const void *right)
{
    const struct resource *a = left, *b = right;
    double x = isnan(a->max_throughput) ? INFINITY : a->max_throughput;
    double y = isnan(b->max_throughput) ? INFINITY : b->max_throughput;

    return x != y ? (x > y) - (x < y) : strcmp(a->name.text, b->name.text);
}

static bool mostly_waits_for(const struct resource *threads, const struct resource *device)
{
    return threads->type == RESOURCE_THREADS && device->station &&
           threads->servers >= device->servers &&
           device->demand >= MOSTLY_ON_DEVICE * threads->demand;
}

/*
 * Where threads and the hardware that they use have nearly the same limit, more threads cannot help
 * a pool that fills it, and more CPUs cannot help one thread. Returns whether the second is to
 * blame.
 */
static bool second_is_to_blame(const struct resource *first, const struct resource *second)
{
    bool is_hardware_first = first->type == RESOURCE_HARDWARE;
    const struct resource *hardware = is_hardware_first ? first : second;
    const struct resource *threads = is_hardware_first ? second : first;
    bool is_one_thread_on_cpus = threads->servers == 1 && !hardware->station;

    /* Whoever holds a lock waits out a budget with it, and so seems to hold it for that long. */
    if ((second->type == RESOURCE_QUOTA || second->type == RESOURCE_LIMIT) &&
        first->type == RESOURCE_LOCK)
        return first->max_throughput >= (1 - POOL_FILLS_HARDWARE) * second->max_throughput;
    if (mostly_waits_for(first, second))
        return true;
    if (hardware->type != RESOURCE_HARDWARE ||
        (threads->type != RESOURCE_THREADS && threads->type != RESOURCE_LOCK) ||
        first->max_throughput < (1 - POOL_FILLS_HARDWARE) * second->max_throughput)
        return false;
    if (is_hardware_first)
        return is_one_thread_on_cpus && leaves_a_cpu(&hardware->competition, hardware->servers);
    return threads->servers >= hardware->servers && !is_one_thread_on_cpus &&
           threads->demand >= hardware->demand / 2;
}

static void order_resources(struct system_figures *system)
{
    struct resource *resources = system->resources;

    qsort(resources, system->resource_count, sizeof(*resources), tightest_first);
    if (system->resource_count > 1 && second_is_to_blame(&resources[0], &resources[1])) {
        struct resource first = resources[1];

        first.max_throughput = resources[0].max_throughput;
        first.throughput_range = resources[0].throughput_range;
        resources[1] = resources[0];
        resources[0] = first;
    }
    system->bottleneck = resources;
}

static void replace_lock(struct system_figures *system)
{
    for (size_t i = 0; i < system->resource_count; i++)
        if (system->resources[i].type == RESOURCE_LOCK)
            system->resources[i] = system->resources[--system->resource_count];
    add_lock(system);
    order_resources(system);
}

void server_list_resources(const struct work *work, double seconds, struct system_figures *system)
{
    const struct server *server = system->server;
    size_t kept = 0;
    double disk_share;

    for (size_t i = 0; i < system->resource_count; i++) {
        struct resource device = system->resources[i];

        if (device.station && own_device(&device, work, seconds, system))
            system->resources[kept++] = device;
    }
    system->resource_count = kept;
    disk_share = unqueued_disk_share(system);
    add_cpus(system);
    for (size_t i = 0; i < server->group_count; i++)
        if (server->groups[i].is_limit)
            add_group(system, &server->groups[i], disk_share);
    if (server->lock.is_seen)
        add_lock(system);
    for (size_t i = 0; i < server->budget_count; i++)
        add_budget(system, &server->budgets[i]);
    order_resources(system);
    if (server_find_inner_lock(system))
        replace_lock(system);
    if (server_hiding_share(system) > 0)
        system->resources[0].throughput_range.low =
            fmin(system->resources[0].throughput_range.low,
                 fmax(system->jobs_station->capacity.at_least, system->throughput));
}
