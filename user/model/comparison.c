/* Matches a model's queues to the measured resources by name, and judges each one's errors. */
#include "model/comparison.h"

#include <stdlib.h>
#include <string.h>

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

/* A model written by hand may say "sda" for "disk:sda". */
static const struct resource *find_resource(const struct system_figures *figures, const char *name)
{
    for (size_t i = 0; i < figures->resource_count; i++) {
        const struct resource *resource = &figures->resources[i];

        if (strcmp(resource->name.text, name) == 0 ||
            (resource->station && strcmp(resource->station->station->name, name) == 0))
            return resource;
    }
    return NULL;
}

static struct station_comparison compare_station(const struct model_station *station,
                                                 const struct station_result *predicted,
                                                 const struct measured_system *measured)
{
    const struct resource *resource = find_resource(&measured->figures, station->name);
    /* The model's, which the second run may have inferred differently. */
    double servers = station_top_speed(station);
    double demand = resource ? measured_demand(measured, resource, servers) : 0;
    struct station_comparison result = {
        .name = station->name,
        .utilization = compare(predicted->utilization, measured->throughput * demand / servers),
        .mean_queue = compare(predicted->mean_queue, resource ? resource->mean_queue : 0),
    };

    if (fmax(result.utilization.predicted, result.utilization.measured) >= JUDGED_FROM)
        result.judgement = fabs(result.utilization.error) <= UTILIZATION_TOLERANCE &&
                                   fabs(result.mean_queue.error) <= QUEUE_TOLERANCE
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
        .stations = calloc(model->station_count, sizeof(*comparison->stations)),
    };
    if (!comparison->stations)
        return fail_no_memory(error);
    for (size_t k = 0; k < model->station_count; k++) {
        struct station_comparison *station = &comparison->stations[comparison->station_count];

        if (isinf(model->stations[k].servers))
            continue;
        *station = compare_station(&model->stations[k], &solution->stations[k], measured);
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
