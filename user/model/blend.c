/*
 * Times are blended, and throughputs follow from them by the response-time law, so the laws and
 * bounds that hold for each answer hold for the blend.
 */
#include "model/blend.h"

#include <math.h>

struct mixture {
    struct blend_part major, minor;
};

static double mix(const struct mixture *mixture, double major, double minor)
{
    return mixture->minor.weight > 0 ? mixture->major.weight * major + mixture->minor.weight * minor
                                     : major;
}

/* For throughputs, whose inverses are times. */
static double mix_rates(const struct mixture *mixture, double major, double minor)
{
    return major == minor || mixture->minor.weight == 0 ? major
                                                        : 1 / mix(mixture, 1 / major, 1 / minor);
}

static struct limits mix_limits(const struct mixture *mixture, const struct limits *major,
                                const struct limits *minor)
{
    return (struct limits){
        mix_rates(mixture, major->min_throughput, minor->min_throughput),
        mix_rates(mixture, major->max_throughput, minor->max_throughput),
        mix(mixture, major->min_response_time, minor->min_response_time),
        mix(mixture, major->max_response_time, minor->max_response_time),
    };
}

static struct bounds mix_bounds(const struct mixture *mixture)
{
    const struct bounds *major = &mixture->major.solution->classes[0].bounds;
    const struct bounds *minor = &mixture->minor.solution->classes[0].bounds;

    return (struct bounds){
        mix_limits(mixture, &major->asymptotic, &minor->asymptotic),
        mix_limits(mixture, &major->balanced, &minor->balanced),
        mix_rates(mixture, major->saturation_throughput, minor->saturation_throughput),
        mix(mixture, major->knee_users, minor->knee_users),
    };
}

/* What one job does at the station, or nothing if the part's model lacks it. */
static struct station_result per_job(const struct blend_part *part, const char *name)
{
    const struct model_station *station = model_find_station(part->model, name);
    double jobs = part->solution->throughput;
    struct station_result result;

    if (!station)
        return (struct station_result){0};
    result = part->solution->stations[station - part->model->stations];
    return (struct station_result){result.throughput / jobs, result.utilization / jobs,
                                   result.mean_queue / jobs, result.residence_time};
}

static struct station_result mix_station(const struct mixture *mixture, const char *name,
                                         double throughput)
{
    struct station_result major = per_job(&mixture->major, name);
    struct station_result minor = per_job(&mixture->minor, name);

    return (struct station_result){
        throughput * mix(mixture, major.throughput, minor.throughput),
        throughput * mix(mixture, major.utilization, minor.utilization),
        throughput * mix(mixture, major.mean_queue, minor.mean_queue),
        mix(mixture, major.residence_time, minor.residence_time),
    };
}

/* Midway between two loads either model may be right, and at each load its own is. */
static void mix_ranges(const struct mixture *mixture, struct solution *blended)
{
    const struct solution *major = mixture->major.solution, *minor = mixture->minor.solution;
    double doubt = 4 * mixture->major.weight * mixture->minor.weight;
    const struct solution *parts[] = {major, minor};

    blended->throughput_range = (struct span){
        mix_rates(mixture, major->throughput_range.low, minor->throughput_range.low),
        mix_rates(mixture, major->throughput_range.high, minor->throughput_range.high)};
    blended->response_time_range = (struct span){
        mix(mixture, major->response_time_range.low, minor->response_time_range.low),
        mix(mixture, major->response_time_range.high, minor->response_time_range.high)};
    for (size_t i = 0; i < ARRAY_LENGTH(parts); i++)
        solution_widen(
            blended, blended->throughput + doubt * (parts[i]->throughput - blended->throughput),
            blended->response_time + doubt * (parts[i]->response_time - blended->response_time));
}

static size_t shown_bottleneck(const struct model *shown, const struct blend_part *part)
{
    size_t k = part->solution->bottleneck;

    if (k == SIZE_MAX)
        return k;
    return model_find_station(shown, part->model->stations[k].name) - shown->stations;
}

int blend(struct solution *blended, const struct model *shown, struct blend_part first,
          struct blend_part second)
{
    struct mixture mixture = first.weight > second.weight ? (struct mixture){first, second}
                                                          : (struct mixture){second, first};
    const struct solution *major = mixture.major.solution, *minor;

    if (mixture.minor.weight == 0)
        mixture.minor = (struct blend_part){mixture.major.model, major, 0};
    minor = mixture.minor.solution;
    if (solution_reserve(blended, shown->station_count, 1))
        return -ENOMEM;
    blended->method = major->method;
    blended->users = major->users;
    blended->throughput = mix_rates(&mixture, major->throughput, minor->throughput);
    blended->response_time = mix(&mixture, major->response_time, minor->response_time);
    blended->max_throughput = mix_rates(&mixture, major->max_throughput, minor->max_throughput);
    blended->bottleneck = shown_bottleneck(shown, &mixture.major);
    mix_ranges(&mixture, blended);
    blended->classes[0] =
        (struct class_result){blended->users, blended->throughput, blended->response_time,
                              mix_bounds(&mixture), blended->classes[0].stations};
    for (size_t k = 0; k < shown->station_count; k++)
        blended->classes[0].stations[k] = blended->stations[k] =
            mix_station(&mixture, shown->stations[k].name, blended->throughput);
    return 0;
}
