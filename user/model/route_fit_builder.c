/* Adds a server's stations to a model, and single steps to its route. */
#include "model/route_fit_builder.h"

/* Steps shorter than this share of the response time would only slow the simulation. */
#define NEGLIGIBLE_STEP 0.001
/* With fewer jobs than this that met another, a lock would not have shown. */
#define OVERLAPS_MIN 10

double by_outlook(const struct route_builder *builder, double best, double likely, double worst)
{
    return builder->outlook == OUTLOOK_BEST    ? best
           : builder->outlook == OUTLOOK_WORST ? worst
                                               : likely;
}

double doubted_time(const struct route_builder *builder, double time, double error)
{
    return by_outlook(builder, time / (1 + error), time, time * (1 + error));
}

uint64_t bit_of(size_t station)
{
    return station == NO_STATION ? 0 : route_bit(station);
}

size_t station_named(struct route_builder *builder, const char *name, enum model_station_type type,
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

void append_step(struct route_builder *builder, struct route_step step)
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

void append_delay(struct route_builder *builder, const char *name, double time, double variation,
                  uint64_t under)
{
    double error = sampling_error(builder->figures, variation) + SLEEP_DRIFT;

    if (time > 0)
        append_step(builder, (struct route_step){
                                 station_named(builder, name, MODEL_QUEUE, INFINITY),
                                 doubted_time(builder, time, error), variation, under, 0, false});
}

void append_running(struct route_builder *builder, const struct thread_group *group, double time,
                    double cold_time, uint64_t under)
{
    struct interval range = cpu_time_range(builder->figures, time, group->running_variation);

    append_step(builder,
                (struct route_step){builder->cpus, by_outlook(builder, range.low, time, range.high),
                                    group->running_variation, under | builder->quotas[group->tier],
                                    cold_time, false});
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

static void add_group_stations(struct route_builder *builder, bool that_serve)
{
    for (size_t i = 0; i < builder->server->group_count; i++) {
        const struct thread_group *group = &builder->server->groups[i];

        if ((group->role != 0) != that_serve)
            continue;
        builder->groups[i] = group->is_limit
                                 ? station_named(builder, group->name.text, MODEL_HELD,
                                                 by_outlook(builder, group->size.high,
                                                            group->threads, group->size.low))
                                 : NO_STATION;
    }
}

static void add_budget(struct route_builder *builder, const struct server_budget *budget)
{
    size_t at = station_named(builder, budget->name.text, MODEL_BUDGET, 1);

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

void add_server_stations(struct route_builder *builder)
{
    const struct server *server = builder->server;

    builder->hidden_lock = builder->lock = builder->limit = NO_STATION;
    if (builder->outlook == OUTLOOK_WORST)
        builder->hidden_lock =
            station_named(builder, "unseen limit", MODEL_HELD, unseen_servers(builder->figures));
    add_group_stations(builder, true);
    if (server->lock.is_seen || server->lock.is_inner)
        builder->lock = station_named(builder, "lock", MODEL_HELD, server->lock.servers);
    add_group_stations(builder, false);
    for (size_t i = 0; i < server->budget_count; i++)
        add_budget(builder, &server->budgets[i]);
    builder->cpus = station_named(builder, cpus_name(builder->figures), MODEL_CPUS, server->cpus);
    if (builder->result)
        return;
    builder->model->stations[builder->cpus].competition = server->competition;
    builder->model->stations[builder->cpus].competition.weight *= builder->tuning->rivalry;
}
