/* Chooses how to fit a measured load, and holds the result to that measurement. */
#include "model/basis.h"

#include "base/units.h"
#include "model/fit_doubts.h"
#include "model/fit_overlap.h"
#include "model/fit_range.h"
#include "model/route_fit.h"
#include "model/solutions.h"
#include "analysis/limit.h"
#include "analysis/resource.h"

/*
 * How far a model may miss its own recording. Tighter would refuse usable models, and looser would
 * predict from wrong ones. tools/lab/claims.py holds predictions to these plus the allowance.
 */
#define THROUGHPUT_TOLERANCE 0.05
#define RESPONSE_TOLERANCE 0.15
#define SAMPLING_ALLOWANCE_MAX 0.05
/* The means of fewer jobs than this are uncertain by over a third. */
#define JOBS_MIN 30
/* Answers this close differ only as those of a sweep and a single simulation do. */
#define SAME_ANSWER 0.01

static bool reproduces(const struct basis *basis)
{
    const struct measured_system *measured = basis->measured;
    double allowance = fmin(1 / sqrt(measured->figures.completions), SAMPLING_ALLOWANCE_MAX);

    return fabs(basis->reproduced.throughput - measured->throughput) <=
               (THROUGHPUT_TOLERANCE + allowance) * measured->throughput &&
           fabs(basis->reproduced.response_time - measured->response_time) <=
               (RESPONSE_TOLERANCE + allowance) * measured->response_time;
}

static int reproduce(struct basis *basis, enum method method, struct error *error)
{
    return model_solve(&basis->models.likely, method, &basis->reproduced, error);
}

/* From the hardware alone. Only a route can hold overlap, and only auto can solve a route. */
static int fit_hardware(struct basis *basis, enum method method, struct error *error)
{
    const struct measured_system *measured = basis->measured;
    int result = model_fit(&basis->models.likely, measured, error);

    model_doubts(measured, &basis->doubts);
    if (result || (result = reproduce(basis, method, error)))
        return result;
    if (!reproduces(basis) && method == METHOD_AUTO &&
        can_fit_overlap(&basis->models.likely, measured))
        result = fit_overlap(&basis->models.likely, measured, error);
    return result ? result : fit_range(&basis->models, measured, method, error);
}

static int fit_models(struct basis *basis, enum method method, struct error *error)
{
    if (!basis->measured->figures.server || method != METHOD_AUTO)
        return fit_hardware(basis, method, error);
    route_doubts(basis->measured, &basis->doubts);
    return route_fit(&basis->models, basis->measured, error);
}

/* `scale` is where in the capacity's range this model lies. */
static void set_rate_limit(struct model *model, const struct resource *resource, double scale)
{
    struct model_station *station = model_find_station(model, resource->name.text);
    const struct figures *figures = resource->station;
    double lasting = fmin(figures->capacity.capacity / figures->throughput, 1);

    if (station)
        station->rate_limit = scale * lasting * resource->max_throughput * station->work[0].visits;
}

/* Even at best, a device does no more than the top of its range. */
static void set_ceiling(struct model *best, const struct resource *resource)
{
    struct model_station *station = model_find_station(best, resource->name.text);

    if (station && resource->station->capacity.high > 0)
        station->rate_limit = resource->station->capacity.high;
}

/* Only after the model has reproduced its recording, in which a burst may have passed the limit. */
static void set_rate_limits(struct basis *basis)
{
    const struct system_figures *figures = &basis->measured->figures;

    for (size_t i = 0; i < figures->resource_count; i++) {
        const struct resource *resource = &figures->resources[i];

        if (!resource->station)
            continue;
        if (resource->at_least && !figures->server)
            set_ceiling(&basis->models.best, resource);
        if (!resource_has_rate_limit(resource))
            continue;
        set_rate_limit(&basis->models.likely, resource, 1);
        set_rate_limit(&basis->models.best, resource,
                       resource->throughput_range.high / resource->max_throughput);
        set_rate_limit(&basis->models.worst, resource,
                       resource->throughput_range.low / resource->max_throughput);
    }
}

int basis_fit(struct basis *basis, enum method method, struct error *error)
{
    int result = fit_models(basis, method, error);

    if (method != METHOD_AUTO)
        doubt_named_method(basis->measured, method, &basis->doubts);
    if (result || (result = reproduce(basis, method, error)))
        return result;
    set_rate_limits(basis);
    return 0;
}

static const char *what_to_record(const struct basis *basis)
{
    const struct measured_system *measured = basis->measured;

    if (basis->reproduced.method != METHOD_SIMULATION && measured->figures.server)
        return "Leave out --method, so that the server's threads are modelled";
    if (!measured->figures.server && measured->figures.gap.overlap > 0)
        return "Other work, or work done in parallel, is charged to the jobs: record with --jobs "
               "tcp:PORT, which follows the server's threads, or on a quieter machine";
    return "Record a longer and steadier load with --jobs, and leave out its start and end with "
           "--from and --to";
}

/* Only a server's route can have a cgroup's limit. Without, the device would seem to have room. */
static int check_cgroups(const struct basis *basis, struct error *error)
{
    const struct system_figures *figures = &basis->measured->figures;

    for (size_t i = 0; !figures->server && i < figures->resource_count; i++) {
        const struct resource *resource = &figures->resources[i];

        if (resource_is_held_by_cgroup(resource))
            return fail(error, -EDOM,
                        "%s: no prediction, because %s is %s, and the recording does not say whose "
                        "work that holds back. Record with --jobs tcp:PORT or --jobs procs, and "
                        "without --whole-machine",
                        basis->origin, resource->name.text, limit_words(resource->station).text);
    }
    return 0;
}

int basis_check(const struct basis *basis, struct error *error)
{
    const struct measured_system *measured = basis->measured;
    /* A count is the user's own unit, and may be one long task. */
    bool is_counted = measured->knows_jobs && !measured->figures.jobs_station;

    if (measured->figures.jobs_station && isnan(measured->figures.response_time) &&
        reason_of(measured->figures.response_time) == REASON_UNPAIRED)
        return fail(error, -EDOM,
                    "%s: no prediction, because the requests are pipelined or multiplexed, so they "
                    "have no response time. Record clients that send one at a time",
                    basis->origin);
    if (check_cgroups(basis, error))
        return -EDOM;
    if (!is_counted && measured->figures.completions < JOBS_MIN)
        return fail(error, -EDOM,
                    "%s: only %.0f jobs were seen, too few to predict from: record until %d have "
                    "completed, and better 1000",
                    basis->origin, measured->figures.completions, JOBS_MIN);
    if (reproduces(basis))
        return 0;
    return fail(
        error, -EDOM,
        "%s: no prediction, because the model does not reproduce the recording. It gives %s "
        "jobs a second taking %s, where %s taking %s were measured. %s",
        basis->origin, human_number(basis->reproduced.throughput).text,
        human_seconds(basis->reproduced.response_time).text,
        human_number(measured->throughput).text, human_seconds(measured->response_time).text,
        what_to_record(basis));
}

static bool is_same(double value, double reproduced)
{
    return fabs(value - reproduced) <= SAME_ANSWER * reproduced;
}

/* A limit that is undefined stays so. */
static void stretch(double *low, double *high, double value)
{
    *low = value < *low ? value : *low;
    *high = value > *high ? value : *high;
}

void basis_admit_measurement(const struct basis *basis, struct solution *answer)
{
    const struct measured_system *measured = basis->measured;
    struct bounds *bounds;
    struct limits *limits[2];

    if (!answer->classes || answer->users != measured->users ||
        !is_same(answer->throughput, basis->reproduced.throughput) ||
        !is_same(answer->response_time, basis->reproduced.response_time))
        return;
    solution_widen(answer, answer->users ? measured->throughput : answer->throughput,
                   measured->response_time);
    bounds = &answer->classes[0].bounds;
    limits[0] = &bounds->asymptotic;
    limits[1] = &bounds->balanced;
    for (size_t i = 0; i < ARRAY_LENGTH(limits); i++) {
        stretch(&limits[i]->min_throughput, &limits[i]->max_throughput, measured->throughput);
        stretch(&limits[i]->min_response_time, &limits[i]->max_response_time,
                measured->response_time);
    }
    if (measured->throughput > bounds->saturation_throughput)
        bounds->saturation_throughput = measured->throughput;
    answer->max_throughput = fmax(answer->max_throughput, measured->throughput);
}

double basis_load(const struct basis *basis)
{
    return basis->measured->is_closed ? (double)basis->measured->users
                                      : basis->measured->throughput;
}

void basis_free(struct basis *basis)
{
    model_set_free(&basis->models);
    solution_free(&basis->reproduced);
}
