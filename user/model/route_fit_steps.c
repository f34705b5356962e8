/*
 * Lays out a request's way through a server. It meets the groups of threads in order. In each it
 * runs, blocks, waits for helpers and later tiers, and last takes the lock. The true order within a
 * thread is not known, and matters little.
 */
#include "model/route_fit_builder.h"

/* An event loop's part of its running time that comes after a request is resumed. A guess. */
#define RESUMED_SHARE 0.2
/* A first waking that takes over this share of a job's time holds up those behind it too. */
#define SLOW_WAKING 0.1
/* Time at no step beyond this share of the response time could be at a limit that was not seen. */
#define SUSPECT_SHARE 0.2

/* What a job does while it has a thread. */
struct tasks {
    double running, disk, sleep, network;
};

static void block(struct route_builder *builder, const struct thread_group *group,
                  struct tasks tasks, uint64_t under)
{
    use_disks(builder, tasks.disk, under);
    append_delay(builder, "sleep", tasks.sleep, group->sleep_variation, under);
    append_delay(builder, "network", tasks.network, group->sleep_variation, under);
}

/*
 * A thread takes time to get a CPU, even where one is free, and is held meanwhile. This is the
 * group's part of the time that no other step accounts for.
 */
static double waking_time(const struct route_builder *builder, const struct thread_group *group)
{
    double waits = builder->server->runnable;

    return waits > 0 ? fmin(builder->tuning->elsewhere / waits, 1) * group->busy[RUNNABLE] : 0;
}

/* The part of that which follows sleeps within a job, and so remains at any load. */
static double rewaking_time(const struct route_builder *builder, const struct thread_group *group)
{
    double blocked = group->busy[ON_DISK] + group->busy[ON_TIMER] + group->busy[ON_NETWORK];

    if (blocked < group->busy[RUNNING] / 10 || group->turns <= 1)
        return 0;
    return waking_time(builder, group) * (1 - 1 / group->turns);
}

/* The rest, for a pool behind rivals. Only a job that finds a thread asleep pays it. */
static double first_waking_time(const struct route_builder *builder,
                                const struct thread_group *group)
{
    double time = waking_time(builder, group) - rewaking_time(builder, group);

    if (!group->is_limit || !group->role ||
        leaves_a_cpu(&builder->server->competition, builder->server->cpus))
        return 0;
    return time > SLOW_WAKING * group_demand(group) ? time : 0;
}

static void wake_thread(struct route_builder *builder, const struct thread_group *group,
                        uint64_t thread)
{
    double time = first_waking_time(builder, group);

    if (time > 0)
        append_step(builder,
                    (struct route_step){station_named(builder, "waking", MODEL_QUEUE, INFINITY),
                                        time / 10, 1, thread, time, false});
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
static double awaited_share(const struct route_builder *builder, const struct thread_group *group)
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
static double call_on(struct route_builder *builder, bool are_tiers, uint64_t under)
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
        append_running(builder, group, share * group->busy[RUNNING], 0, held);
        block(builder, group,
              (struct tasks){0, share * group->busy[ON_DISK], share * group->busy[ON_TIMER],
                             are_tiers ? 0 : share * group->busy[ON_NETWORK]},
              held);
        if (!builder->is_after_response)
            append_delay(builder, "waking", rewaking_time(builder, group), 1, held);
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
static double move_under_lock(const struct route_builder *builder, struct tasks *tasks,
                              struct tasks *locked)
{
    const struct server_lock *lock = &builder->server->lock;
    const struct server *server = builder->server;
    double hold = by_outlook(builder, lock->hold_range.low, lock->hold, lock->hold_range.high);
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

/* For helpers, later tiers, other machines and an event loop's timers. Only some hold the thread.
 */
static void wait_for_others(struct route_builder *builder, const struct thread_group *group,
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
        append_delay(builder, "others", group->busy[ON_HELPER], 1, thread);
    append_delay(builder, "network", network, group->sleep_variation, for_network | inner);
    call_on(builder, true, for_network);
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

static bool is_resumed(const struct route_builder *builder, const struct thread_group *group)
{
    const double *spent = builder->figures->time_spent;

    /* A later tier's thread must be the last, to go on after the response without queueing again.
     */
    return group->is_event_loop && !server_has_later_tier(builder->server) &&
           (builder->server->helped_share > 0 ||
            spent[TIME_SLEEP] + spent[TIME_NETWORK] >
                group->busy[RUNNING] / 10 + group->busy[ON_TIMER] + group->busy[ON_NETWORK]);
}

/* Returns the rest of the lock's hold, as move_under_lock() does. */
static double serve_in(struct route_builder *builder, size_t index)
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
    wake_thread(builder, group, thread);
    append_running(builder, group, tasks.running - resumed, cold_time, thread);
    tasks.network = 0;
    block(builder, group, tasks, thread);
    append_delay(builder, "waking", rewaking_time(builder, group), 1, thread);
    if (is_last)
        wait_for_others(builder, group, thread, locked.network);
    append_running(builder, group, resumed, 0, thread);
    append_running(builder, group, locked.running, 0, thread | bit_of(builder->lock));
    block(builder, group, locked, thread | bit_of(builder->lock));
    return rest;
}

/* Backwards, so that the thread that answered goes on without a break. */
static void finish(struct route_builder *builder, double rest_of_hold)
{
    const struct server *server = builder->server;
    struct thread_group anyone = {.running_variation = 0.5};
    bool ends_in_later_tier = server->groups[0].is_event_loop && is_last_server(server, 0);
    double ungrouped = server->running;

    builder->is_after_response = true;
    if (ends_in_later_tier)
        call_on(builder, true, 0);
    for (size_t i = server->group_count; i-- > 0;) {
        const struct thread_group *group = &server->groups[i];
        uint64_t thread = bit_of(builder->groups[i]);

        ungrouped -= group->busy[RUNNING];
        if (server->lock.is_seen && server->lock.group == i)
            append_delay(builder, "others", rest_of_hold, server->lock.variation,
                         thread | bit_of(builder->lock));
        append_running(builder, group, group->running_after - group->signalling, 0, thread);
        append_delay(builder, "sleep", group->late, group->sleep_variation, thread);
    }
    call_on(builder, false, 0);
    if (!ends_in_later_tier)
        call_on(builder, true, 0);
    use_disks(builder, fmax(disk_residence(builder->figures) - builder->disk_time, 0), 0);
    visit_devices(builder, false, 1, 0);
    append_running(builder, &anyone, ungrouped, 0, 0);
    builder->quotas[0] = 0;
    append_running(builder, &anyone, server->client_running - server->client_signalling,
                   server->signalling + server->client_signalling, 0);
}

/* At worst it is a queue with the fewest servers that could have passed the measured jobs. */
static void add_elsewhere(struct route_builder *builder)
{
    const struct measured_system *system = builder->system;
    double time = builder->tuning->elsewhere, fewest = INFINITY;

    if (time - builder->server->runnable > SUSPECT_SHARE * system->response_time)
        fewest = floor(time * system->throughput) + 1;
    for (size_t i = 0; i < builder->server->group_count; i++)
        time -= rewaking_time(builder, &builder->server->groups[i]) +
                first_waking_time(builder, &builder->server->groups[i]);
    if (time > 0)
        append_step(builder, (struct route_step){
                                 station_named(builder, ELSEWHERE, MODEL_QUEUE,
                                               by_outlook(builder, INFINITY, INFINITY, fewest)),
                                 by_outlook(builder, time / 2, time, time), 0.5, 0, 0, false});
}

static void set_load(struct route_builder *builder)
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
    struct route_builder builder = {.model = model,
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
    add_server_stations(&builder);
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
