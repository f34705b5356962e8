/*
 * Lays out a request's way through a server. It meets the groups of threads in order. In each it
 * runs, blocks, waits for helpers and later tiers, and last takes the lock. The true order within a
 * thread is not known, and matters little.
 */
#include <string.h>

#include "analysis/capacity.h"
#include "analysis/knee.h"
#include "analysis/server.h"
#include "model/route_fit.h"

/* Steps shorter than this share of the response time would only slow the simulation. */
#define NEGLIGIBLE_STEP 0.001
/* An event loop's part of its running time that comes after a request is resumed. A guess. */
#define RESUMED_SHARE 0.2
/* More visits to a device are taken together as this many. */
#define VISITS_MAX 4
#define DEVICES_MAX 4
/* Time at no step beyond this share of the response time could be at a limit that was not seen. */
#define SUSPECT_SHARE 0.2
/* With fewer jobs than this that met another, a lock would not have shown. */
#define OVERLAPS_MIN 10
#define NO_STATION SIZE_MAX

struct builder {
    struct model *model;
    const struct measured_system *system;
    const struct system_figures *figures;
    const struct server *server;
    const struct route_tuning *tuning;
    enum outlook outlook;
    size_t cpus, lock, hidden_lock, limit, groups[SERVER_GROUPS_MAX];
    uint64_t quotas[TIERS];
    double disk_time; /* For how long a job's threads wait on disks, all together. */
    bool is_after_response;
    int result;
};

/* What a job does while it has a thread. */
struct tasks {
    double running, disk, sleep, network;
};

static double choose(const struct builder *builder, double best, double likely, double worst)
{
    return builder->outlook == OUTLOOK_BEST    ? best
           : builder->outlook == OUTLOOK_WORST ? worst
                                               : likely;
}

static double doubted(const struct builder *builder, double time, double error)
{
    return choose(builder, time / (1 + error), time, time * (1 + error));
}

static uint64_t bit_of(size_t station)
{
    return station == NO_STATION ? 0 : route_bit(station);
}

/* Finds it or adds it. After a failure the model is left alone. */
static size_t station(struct builder *builder, const char *name, enum model_station_type type,
                      double servers)
{
    struct model_station *found = model_find_station(builder->model, name);

    if (!found && !builder->result && (found = model_add_station(builder->model, name))) {
        found->type = type;
        found->servers = servers > MODEL_SERVERS_MAX ? INFINITY : servers;
    }
    if (!found && !builder->result)
        builder->result = -ENOMEM;
    return found ? (size_t)(found - builder->model->stations) : NO_STATION;
}

static void add_step(struct builder *builder, struct route_step step)
{
    if (builder->result || !(step.time >= MODEL_VALUE_MIN) ||
        step.time <
            NEGLIGIBLE_STEP * fmin(builder->system->response_time, builder->server->running))
        return;
    step.time = fmin(step.time, MODEL_VALUE_MAX);
    step.variation *= builder->tuning->variation;
    step.is_after_response = builder->is_after_response;
    step.under |= step.is_after_response ? 0 : bit_of(builder->hidden_lock);
    builder->result = route_add_step(builder->model, step);
}

/* The stations are the same in every outlook, so a delay that takes no time is there too. */
static void add_delay(struct builder *builder, const char *name, double time, double variation,
                      uint64_t under)
{
    double error = sampling_error(builder->figures, variation) + SLEEP_DRIFT;

    if (time > 0)
        add_step(builder,
                 (struct route_step){station(builder, name, MODEL_QUEUE, INFINITY),
                                     doubted(builder, time, error), variation, under, 0, false});
}

static void add_running(struct builder *builder, const struct thread_group *group, double time,
                        double cold_time, uint64_t under)
{
    struct interval range = cpu_time_range(builder->figures, time, group->running_variation);

    add_step(builder,
             (struct route_step){builder->cpus, choose(builder, range.low, time, range.high),
                                 group->running_variation, under | builder->quotas[group->tier],
                                 cold_time, false});
}

static bool is_device(const struct resource *resource)
{
    return resource->station && resource->kind->role == ROLE_DEVICE;
}

static double device_servers(const struct builder *builder, const struct resource *device)
{
    double likely = device->station->capacity.servers_likely;

    if (!device->at_least)
        return device->servers;
    return choose(builder, INFINITY, likely > device->servers ? likely : device->servers,
                  device->servers);
}

/* Of the time that a request spends alone at the device, the part that holds a server. */
static double held_share(const struct resource *device)
{
    const struct station *station = device->station->station;
    double busy = capacity_busy_server_seconds(station, device->servers);

    return is_device(device) && busy > 0
               ? capacity_likely_held_seconds(station, device->servers) / busy
               : 1;
}

static void visit_device(struct builder *builder, const struct resource *device, double share,
                         uint64_t under)
{
    size_t at = station(builder, device->name.text, MODEL_QUEUE, device_servers(builder, device));
    int visits = (int)fmax(fmin(round(device->visits * share), VISITS_MAX), 1);
    struct knee_evidence evidence;
    double variation, time;

    if (builder->result)
        return;
    knee_gather(&evidence, device->station->station);
    variation = fmin(sqrt(evidence.variation), 1);
    time = doubted(builder, device->demand * share * held_share(device),
                   sampling_error(builder->figures, variation) + SLEEP_DRIFT);
    builder->model->stations[at].competition = device->competition;
    builder->model->stations[at].competition.background *= held_share(device);
    for (int visit = 0; visit < visits; visit++)
        add_step(builder, (struct route_step){at, time / visits, variation, under, 0, false});
}

/* Returns the time that the stays at those devices explain. The tightest come first. */
static double visit_devices(struct builder *builder, bool are_disks, double share, uint64_t under)
{
    const struct system_figures *figures = builder->figures;
    double explained = 0;

    for (size_t i = 0, count = 0; share > 0 && i < figures->resource_count; i++) {
        const struct resource *device = &figures->resources[i];

        if (!device->station || is_device(device) != are_disks || !(device->demand > 0) ||
            count++ >= DEVICES_MAX)
            continue;
        visit_device(builder, device, share, under);
        explained += share * (device->residence_time - device->demand * (1 - held_share(device)));
    }
    return explained;
}

static double disk_residence(const struct system_figures *figures)
{
    double sum = 0;

    for (size_t i = 0; i < figures->resource_count; i++)
        sum += is_device(&figures->resources[i]) ? figures->resources[i].residence_time : 0;
    return sum;
}

static const struct server_budget *io_limit(const struct server *server)
{
    for (size_t i = 0; i < server->budget_count; i++)
        if (server->budgets[i].type == RESOURCE_LIMIT)
            return &server->budgets[i];
    return NULL;
}

/* What the disks do not explain of a wait for them is a delay, unless it is the limit's. */
static void use_disks(struct builder *builder, double time, uint64_t under)
{
    const struct server_budget *limit = io_limit(builder->server);
    double all = fmax(builder->disk_time, disk_residence(builder->figures));
    double share = time > 0 ? time / all : 0, explained;

    if (limit)
        add_step(builder,
                 (struct route_step){builder->limit, limit->use * share, 0, under, 0, false});
    explained = visit_devices(builder, true, share, under);
    if (!builder->is_after_response && !(limit && limit->use * builder->system->throughput > 0.5))
        add_delay(builder, "io", time - explained, 0, under);
}

static void block(struct builder *builder, const struct thread_group *group, struct tasks tasks,
                  uint64_t under)
{
    use_disks(builder, tasks.disk, under);
    add_delay(builder, "sleep", tasks.sleep, group->sleep_variation, under);
    add_delay(builder, "network", tasks.network, group->sleep_variation, under);
}

/*
 * A thread takes time to get a CPU even where one is free. After a sleep within a job, that holds
 * the thread. This is the group's part of the time that no step accounts for.
 */
static double waking_time(const struct builder *builder, const struct thread_group *group)
{
    double blocked = group->busy[ON_DISK] + group->busy[ON_TIMER] + group->busy[ON_NETWORK];
    double waits = builder->server->runnable;

    if (blocked < group->busy[RUNNING] / 10 || group->turns <= 1 || waits == 0)
        return 0;
    return fmin(builder->tuning->elsewhere / waits, 1) * group->busy[RUNNABLE] *
           (1 - 1 / group->turns);
}

static double own_time(const struct thread_group *group)
{
    return group->busy[RUNNING] + group->busy[ON_DISK] + group->busy[ON_TIMER];
}

double route_remote_time(const struct system_figures *figures)
{
    const struct server *server = figures->server;
    double time = figures->time_spent[TIME_NETWORK];

    for (size_t i = 0; i < server->group_count; i++)
        time -= server->groups[i].tier ? own_time(&server->groups[i]) : 0;
    return time > 0 ? time : 0;
}

/* Of a later group's work, the share that a job waits for. */
static double awaited_share(const struct builder *builder, const struct thread_group *group)
{
    const struct server *server = builder->server;
    double later = 0;

    if (isnan(builder->figures->response_time) || !server->groups[0].role)
        return 1;
    if (!group->tier)
        return server->helped_share;
    for (size_t i = 0; i < server->group_count; i++)
        later += server->groups[i].tier ? own_time(&server->groups[i]) : 0;
    return fmin(builder->figures->time_spent[TIME_NETWORK] / later, 1);
}

/* Helpers, or later tiers. Returns what they take of the wait on the network. */
static double call_on(struct builder *builder, bool are_tiers, uint64_t under)
{
    double network = 0;

    for (size_t i = 0; i < builder->server->group_count; i++) {
        const struct thread_group *group = &builder->server->groups[i];
        uint64_t held = under | bit_of(builder->groups[i]);
        double share;

        if (group->role || (group->tier > 0) != are_tiers)
            continue;
        share = awaited_share(builder, group);
        share = builder->is_after_response ? 1 - share : share;
        add_running(builder, group, share * group->busy[RUNNING], 0, held);
        block(builder, group,
              (struct tasks){0, share * group->busy[ON_DISK], share * group->busy[ON_TIMER],
                             are_tiers ? 0 : share * group->busy[ON_NETWORK]},
              held);
        if (!builder->is_after_response)
            add_delay(builder, "waking", waking_time(builder, group), 1, held);
        network += are_tiers ? 0 : share * group->busy[ON_NETWORK];
    }
    return network;
}

static double take(double *from, double *wanted)
{
    double taken = fmin(*from, *wanted);

    *from -= taken;
    *wanted -= taken;
    return taken;
}

/*
 * Moves the lock's hold out of `tasks`. Returns what is left of it, which is the time to wake the
 * next holder, or else time between requests.
 */
static double move_under_lock(const struct builder *builder, struct tasks *tasks,
                              struct tasks *locked)
{
    const struct server_lock *lock = &builder->server->lock;
    const struct server *server = builder->server;
    double hold = choose(builder, lock->hold_range.low, lock->hold, lock->hold_range.high);
    double slowed = 1 / speed_at_cpus(&server->competition, server->cpus, 1);
    double wanted = hold * (isnan(lock->running_share) ? 1 / slowed : lock->running_share);

    if (isnan(lock->running_share) && hold > tasks->running)
        wanted = fmax(hold - tasks->sleep - tasks->disk - tasks->network, 0);
    locked->running = take(&tasks->running, &wanted);
    hold = fmax(hold - locked->running * slowed, 0);
    locked->sleep = take(&tasks->sleep, &hold);
    locked->disk = take(&tasks->disk, &hold);
    locked->network = take(&tasks->network, &hold);
    locked->running += take(&tasks->running, &hold);
    return hold;
}

/* Returns what the thread holds for each of the waits that no thread of its own tier works in. */
static void wait_for_others(struct builder *builder, const struct thread_group *group,
                            uint64_t thread, double locked_network)
{
    const double *spent = builder->figures->time_spent;
    const struct server *server = builder->server;
    uint64_t for_network = 2 * group->busy[ON_NETWORK] > spent[TIME_NETWORK] ? thread : 0;
    uint64_t for_helpers = group->busy[ON_HELPER] > 0 && !group->is_event_loop ? thread : 0;
    uint64_t inner = server->lock.is_inner ? bit_of(builder->lock) : 0;
    double parked_sleep = spent[TIME_SLEEP], parked_disk = spent[TIME_DISK], network;

    network = route_remote_time(builder->figures) - builder->tuning->downstream - locked_network -
              call_on(builder, false, for_helpers);
    if (server->helped_share == 0)
        add_delay(builder, "others", group->busy[ON_HELPER], 1, thread);
    call_on(builder, true, for_network);
    add_delay(builder, "network", network, group->sleep_variation, for_network | inner);
    for (size_t i = 0; i < server->group_count; i++) {
        const struct thread_group *other = &server->groups[i];
        double share = other->tier ? 0 : other->role ? 1 : server->helped_share;

        parked_sleep -= share * other->busy[ON_TIMER];
        parked_disk -= share * other->busy[ON_DISK];
    }
    if (group->is_event_loop)
        block(builder, group, (struct tasks){0, fmax(parked_disk, 0), parked_sleep, 0}, inner);
}

static bool is_last_server(const struct server *server, size_t index)
{
    return index + 1 == server->group_count || !server->groups[index + 1].role;
}

static bool is_resumed(const struct builder *builder, const struct thread_group *group)
{
    const double *spent = builder->figures->time_spent;

    return group->is_event_loop &&
           (builder->server->helped_share > 0 ||
            spent[TIME_SLEEP] + spent[TIME_NETWORK] >
                group->busy[RUNNING] / 10 + group->busy[ON_TIMER] + group->busy[ON_NETWORK]);
}

/* Returns the rest of the lock's hold, as move_under_lock() does. */
static double serve_in(struct builder *builder, size_t index)
{
    const struct thread_group *group = &builder->server->groups[index];
    const struct server_lock *lock = &builder->server->lock;
    bool is_last = is_last_server(builder->server, index);
    uint64_t thread = bit_of(builder->groups[index]);
    double running = group->busy[RUNNING] - group->running_after, resumed, rest = 0;
    double cold_time = fmin(group->waking, 0.5 * running / fmax(group->waking_share, 1e-9));
    struct tasks tasks = {running - cold_time * group->waking_share, group->busy[ON_DISK],
                          group->busy[ON_TIMER], group->busy[ON_NETWORK]};
    struct tasks locked = {0};

    if (lock->is_seen && lock->group == index)
        rest = move_under_lock(builder, &tasks, &locked);
    resumed = is_last && is_resumed(builder, group) ? RESUMED_SHARE * tasks.running : 0;
    add_running(builder, group, tasks.running - resumed, cold_time, thread);
    tasks.network = 0;
    block(builder, group, tasks, thread);
    add_delay(builder, "waking", waking_time(builder, group), 1, thread);
    if (is_last)
        wait_for_others(builder, group, thread, locked.network);
    add_running(builder, group, resumed, 0, thread);
    add_running(builder, group, locked.running, 0, thread | bit_of(builder->lock));
    block(builder, group, locked, thread | bit_of(builder->lock));
    return rest;
}

/* Backwards, so that the thread that answered goes on without a break. */
static void finish(struct builder *builder, double rest_of_hold)
{
    const struct server *server = builder->server;
    struct thread_group anyone = {.running_variation = 0.5};
    double ungrouped = server->running;

    builder->is_after_response = true;
    for (size_t i = server->group_count; i-- > 0;) {
        const struct thread_group *group = &server->groups[i];
        uint64_t thread = bit_of(builder->groups[i]);

        ungrouped -= group->busy[RUNNING];
        if (server->lock.is_seen && server->lock.group == i)
            add_delay(builder, "others", rest_of_hold, server->lock.variation,
                      thread | bit_of(builder->lock));
        add_running(builder, group, group->running_after - group->signalling, 0, thread);
        add_delay(builder, "sleep", group->late, group->sleep_variation, thread);
    }
    call_on(builder, false, 0);
    call_on(builder, true, 0);
    use_disks(builder, fmax(disk_residence(builder->figures) - builder->disk_time, 0), 0);
    visit_devices(builder, false, 1, 0);
    add_running(builder, &anyone, ungrouped, 0, 0);
    builder->quotas[0] = 0;
    add_running(builder, &anyone, server->client_running - server->client_signalling,
                server->signalling + server->client_signalling, 0);
}

/* The fewest jobs that a limit on them all could let in at once, and not have shown. */
static double unseen_servers(const struct system_figures *figures)
{
    const struct figures *jobs = figures->jobs_station;

    if (!jobs || !jobs->station->level_count || jobs->station->kind->jobs.is_population)
        return INFINITY;
    if (jobs->arrivals - (double)jobs->station->levels[0].arrivals < OVERLAPS_MIN)
        return 1;
    /* Elsewhere the threads would have shown its waits. Here only the port's own figures tell. */
    if (server_hiding_share(figures) > 0)
        return fmax(fmin(jobs->capacity.servers, jobs->capacity.servers_at_least), 1);
    return fmax(jobs->n_max, 1);
}

static void add_group_stations(struct builder *builder, bool that_serve)
{
    for (size_t i = 0; i < builder->server->group_count; i++) {
        const struct thread_group *group = &builder->server->groups[i];

        if ((group->role != 0) != that_serve)
            continue;
        builder->groups[i] =
            group->is_limit
                ? station(builder, group->name.text, MODEL_HELD,
                          choose(builder, group->size.high, group->threads, group->size.low))
                : NO_STATION;
    }
}

static void add_budget(struct builder *builder, const struct server_budget *budget)
{
    size_t at = station(builder, budget->name.text, MODEL_BUDGET, 1);

    if (builder->result)
        return;
    builder->model->stations[at].budget = budget->allowed * (1 - budget->background);
    builder->model->stations[at].period = budget->period;
    if (budget->type == RESOURCE_LIMIT)
        builder->limit = at;
    for (size_t tier = 0; budget->type == RESOURCE_QUOTA && tier < TIERS; tier++)
        builder->quotas[tier] |= budget->tiers >> tier & 1 ? route_bit(at) : 0;
}

static const char *cpus_name(const struct system_figures *figures)
{
    const struct resource *resource = figures->resources;

    while (!resource->kind || resource->kind->role != ROLE_POOL_MEMBER)
        resource++;
    return resource->name.text;
}

/* Held stations are taken in this order. */
static void add_stations(struct builder *builder)
{
    const struct server *server = builder->server;

    builder->hidden_lock = builder->lock = builder->limit = NO_STATION;
    if (builder->outlook == OUTLOOK_WORST)
        builder->hidden_lock =
            station(builder, "unseen limit", MODEL_HELD, unseen_servers(builder->figures));
    add_group_stations(builder, true);
    if (server->lock.is_seen || server->lock.is_inner)
        builder->lock = station(builder, "lock", MODEL_HELD, server->lock.servers);
    add_group_stations(builder, false);
    for (size_t i = 0; i < server->budget_count; i++)
        add_budget(builder, &server->budgets[i]);
    builder->cpus = station(builder, cpus_name(builder->figures), MODEL_CPUS, server->cpus);
    if (builder->result)
        return;
    builder->model->stations[builder->cpus].competition = server->competition;
    builder->model->stations[builder->cpus].competition.weight *= builder->tuning->rivalry;
}

/* At worst it is a queue with the fewest servers that could have passed the measured jobs. */
static void add_elsewhere(struct builder *builder)
{
    const struct measured_system *system = builder->system;
    double time = builder->tuning->elsewhere, fewest = INFINITY;

    if (time - builder->server->runnable > SUSPECT_SHARE * system->response_time)
        fewest = floor(time * system->throughput) + 1;
    for (size_t i = 0; i < builder->server->group_count; i++)
        time -= waking_time(builder, &builder->server->groups[i]);
    if (time > 0)
        add_step(builder,
                 (struct route_step){station(builder, ELSEWHERE, MODEL_QUEUE,
                                             choose(builder, INFINITY, INFINITY, fewest)),
                                     choose(builder, time / 2, time, time), 0.5, 0, 0, false});
}

static void set_load(struct builder *builder)
{
    const struct measured_system *system = builder->system;
    double variation = builder->server->think_variation;

    builder->model->class_count = 1;
    builder->model->classes[0] = (struct model_class){
        .name = "jobs",
        .open = !system->is_closed,
        .arrival_rate = system->is_closed ? 0 : system->throughput,
        .users = system->users,
        .think_time = system->think_time < MODEL_VALUE_MIN ? 0 : system->think_time,
    };
    builder->model->route.think_variation =
        builder->figures->cycle_think_time > 0 ? variation : builder->tuning->gap_variation;
}

int route_build(struct model *model, const struct measured_system *system,
                const struct route_tuning *tuning, enum outlook outlook, struct error *error)
{
    const struct server *server = system->figures.server;
    struct builder builder = {.model = model,
                              .system = system,
                              .figures = &system->figures,
                              .server = server,
                              .tuning = tuning,
                              .outlook = outlook};
    double rest_of_hold = 0;

    for (size_t i = 0; i < server->group_count; i++)
        builder.disk_time += server->groups[i].busy[ON_DISK];
    builder.disk_time = fmax(builder.disk_time, system->figures.time_spent[TIME_DISK]);
    set_load(&builder);
    add_stations(&builder);
    add_elsewhere(&builder);
    for (size_t i = 0; i < server->group_count && server->groups[i].role; i++)
        rest_of_hold += serve_in(&builder, i);
    if (!server->groups[0].role)
        call_on(&builder, false, 0);
    finish(&builder, rest_of_hold);
    if (builder.result == -ENOMEM)
        return fail_no_memory(error);
    return builder.result ? fail(error, -ERANGE,
                                 "the server has too many parts to model: name "
                                 "fewer stations, or add --whole-machine")
                          : 0;
}
