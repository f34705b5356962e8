/* The steps of a server's route that are at disks, links and I/O limits. */
#include "analysis/capacity.h"
#include "analysis/knee.h"
#include "model/route_fit_builder.h"

/* More visits to a device are taken together as this many. */
#define VISITS_MAX 4
/* Devices past the tightest so many are part of a delay. */
#define DEVICES_MAX 4

static bool is_device(const struct resource *resource)
{
    return resource->station && resource->kind->role == ROLE_DEVICE;
}

static double device_servers(const struct route_builder *builder, const struct resource *device)
{
    double likely = device->station->capacity.servers_likely;

    if (!device->at_least)
        return device->servers;
    return by_outlook(builder, INFINITY, likely > device->servers ? likely : device->servers,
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

static void visit_device(struct route_builder *builder, const struct resource *device, double share,
                         uint64_t under)
{
    size_t at =
        station_named(builder, device->name.text, MODEL_QUEUE, device_servers(builder, device));
    int visits = (int)fmax(fmin(round(device->visits * share), VISITS_MAX), 1);
    struct knee_evidence evidence;
    double variation, time;

    if (builder->result)
        return;
    knee_gather(&evidence, device->station->station);
    variation = fmin(sqrt(evidence.variation), 1);
    time = doubted_time(builder, device->demand * share * held_share(device),
                        sampling_error(builder->figures, variation) + SLEEP_DRIFT);
    builder->model->stations[at].competition = device->competition;
    builder->model->stations[at].competition.background *= held_share(device);
    for (int visit = 0; visit < visits; visit++)
        append_step(builder, (struct route_step){at, time / visits, variation, under, 0, false});
}

double visit_devices(struct route_builder *builder, bool are_disks, double share, uint64_t under)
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

double disk_residence(const struct system_figures *figures)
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

void use_disks(struct route_builder *builder, double time, uint64_t under)
{
    const struct server_budget *limit = io_limit(builder->server);
    double all = fmax(builder->disk_time, disk_residence(builder->figures));
    double share = time > 0 ? time / all : 0, explained;

    if (limit)
        append_step(builder,
                    (struct route_step){builder->limit, limit->use * share, 0, under, 0, false});
    explained = visit_devices(builder, true, share, under);
    if (!builder->is_after_response && !(limit && limit->use * builder->system->throughput > 0.5))
        append_delay(builder, "io", time - explained, 0, under);
}
