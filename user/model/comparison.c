/* Matches a model's queues to the measured resources by name, and judges each one's errors. */
#include "model/comparison.h"

#include <stdlib.h>

#include "analysis/server.h"
#include "model/route_limits.h"

/*
 * Below this utilization, background noise outweighs the load. Lower would fail a prediction on an
 * idle station's noise, and higher would leave stations that matter unjudged.
 */
#define JUDGED_FROM 0.02

static struct compared compare(double predicted, double measured)
{
    return (struct compared){predicted, measured,
                             ratio(predicted - measured, measured, REASON_NEVER_BUSY)};
}

/* An open model's throughput is a point, which only rounding can miss. */
static bool is_within(struct span range, double value)
{
    return value >= range.low * (1 - 1e-9) && value <= range.high * (1 + 1e-9);
}

/* CPU time falls as a machine warms, which says little of a server's parts that are far from full.
 */
static bool is_near(struct compared utilization)
{
    return fabs(utilization.predicted - utilization.measured) <= UTILIZATION_TOLERANCE;
}

/* Who waits for a thread or a budget is not counted, so only the utilization can be judged. */
static struct station_comparison compare_software(const struct model_station *station,
                                                  const struct station_result *predicted,
                                                  const struct measured_system *measured)
{
    const struct resource *resource = measured_resource(measured, station->name);
    double unseen = undefined(REASON_NOT_OBSERVABLE);
    struct station_comparison result = {station->name, compare(predicted->utilization, unseen),
                                        compare(predicted->mean_queue, unseen), TOO_IDLE_TO_JUDGE};

    if (!resource)
        return result;
    result.utilization = compare(predicted->utilization,
                                 station->type == MODEL_BUDGET
                                     ? resource->utilization
                                     : measured->throughput * resource->demand / station->servers);
    if (fmax(result.utilization.predicted, result.utilization.measured) >= JUDGED_FROM)
        result.judgement = is_near(result.utilization) ? WITHIN_TOLERANCE : OUTSIDE_TOLERANCE;
    return result;
}

static struct station_comparison compare_hardware(const struct model_station *station,
                                                  const struct station_result *predicted,
                                                  const struct measured_system *measured)
{
    const struct resource *resource = measured_resource(measured, station->name);
    /* The model's, which the second run may have inferred differently. */
    double servers = station_top_speed(station);
    /* A route has local clients' work at the CPUs too, and their wakings elsewhere. */
    const struct server *server = station->type == MODEL_CPUS ? measured->figures.server : NULL;
    double demand = (resource ? measured_demand(measured, resource, servers) : 0) +
                    (server ? server->client_running : 0);
    struct station_comparison result = {
        .name = station->name,
        .utilization = compare(predicted->utilization, measured->throughput * demand / servers),
        .mean_queue = compare(predicted->mean_queue, resource ? resource->mean_queue : 0),
    };

    if (server)
        result.mean_queue = compare(predicted->mean_queue, undefined(REASON_NOT_OBSERVABLE));
    if (fmax(result.utilization.predicted, result.utilization.measured) >= JUDGED_FROM)
        result.judgement = (server ? is_near(result.utilization)
                                   : fabs(result.utilization.error) <= UTILIZATION_TOLERANCE &&
                                         fabs(result.mean_queue.error) <= QUEUE_TOLERANCE)
                               ? WITHIN_TOLERANCE
                               : OUTSIDE_TOLERANCE;
    return result;
}

int comparison_make(struct comparison *comparison, const struct model *model,
                    const struct solution *solution, const struct measured_system *measured,
                    struct error *error)
{
    bool has_judged = false;

    *comparison = (struct comparison){
        .throughput = compare(solution->throughput, measured->throughput),
        .response_time = compare(solution->response_time, measured->response_time),
        .throughput_in_range = is_within(solution->throughput_range, measured->throughput),
        .response_time_in_range = is_within(solution->response_time_range, measured->response_time),
        .stations = calloc(model->station_count, sizeof(*comparison->stations)),
    };
    if (!comparison->stations)
        return fail_no_memory(error);
    for (size_t k = 0; k < model->station_count; k++) {
        struct station_comparison *station = &comparison->stations[comparison->station_count];
        const struct model_station *modelled = &model->stations[k];

        if (isinf(route_station_size(modelled)))
            continue;
        *station = modelled->type == MODEL_HELD || modelled->type == MODEL_BUDGET
                       ? compare_software(modelled, &solution->stations[k], measured)
                       : compare_hardware(modelled, &solution->stations[k], measured);
        comparison->station_count++;
        comparison->misses += station->judgement == OUTSIDE_TOLERANCE;
        has_judged |= station->judgement != TOO_IDLE_TO_JUDGE && station->utilization.measured > 0;
    }
    if (!has_judged)
        return fail(error, -EINVAL,
                    "the two share no station that was at least %.0f%% busy, so there is nothing "
                    "to compare",
                    100 * JUDGED_FROM);
    return 0;
}

void comparison_free(struct comparison *comparison)
{
    free(comparison->stations);
    *comparison = (struct comparison){0};
}
