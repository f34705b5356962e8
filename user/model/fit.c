/*
 * Builds a model from a measured run. Each resource becomes a queue with its measured demand and
 * servers. Calibration then makes the model reproduce the run: it solves the model at the measured
 * load, scales each queue's variability by measured over modelled waiting, and gives the time that
 * is left to a delay station. Each change shifts the load on the other queues, so it repeats.
 */
#include "model/fit.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/capacity.h"
#include "base/text.h"

/*
 * Less waiting than this, as a share of the service, says nothing of how waiting grows. Lower would
 * fit the variability to noise, and higher would leave a light run uncalibrated.
 */
#define TELLING_WAIT 0.03
/*
 * The range of a fitted variability. A wider one would carry an oddity of one run to every load; a
 * narrower one could not reproduce the measured waiting. tests/cli/test_predict.py needs it to
 * reach down towards 0.5, for constant service.
 */
#define VARIABILITY_MIN 0.25
#define VARIABILITY_MAX 4
/*
 * A variability closer to 1 than this becomes 1, which lets the exact methods run. Higher would
 * discard real differences in waiting.
 */
#define VARIABILITY_SLACK 0.1
/* The delay station is left out if it has less than this share of the response time. */
#define NEGLIGIBLE 0.002
/* Each costs one solution. There is no test of convergence, so too few would stop short. */
#define CALIBRATION_ROUNDS 12
#define CLOSING_ROUNDS 4

/* Users who never think may be rounded down by this share, which end effects can add to them. */
#define ROUNDING_SLACK 0.03

/* The run's only active source of jobs, or else every visit to any resource as one job. */
static struct jobs_spec choose_jobs(const struct analysis *run, bool *knows_jobs)
{
    struct jobs_spec only = {.type = JOBS_STATION}, visits = {.type = JOBS_COUNTED};
    size_t candidates = 0;

    for (const struct figures *figures = run->stations;
         figures < run->stations + run->station_count; figures++) {
        const struct station *station = figures->station;

        if (station->kind->role != ROLE_JOB_SOURCE) {
            visits.count += (uint64_t)figures->completions;
        } else if (figures->completions > 0) {
            candidates++;
            only.station.kind = station->kind;
            copy_text(only.station.pattern, sizeof(only.station.pattern), station->name);
        }
    }
    *knows_jobs = candidates == 1;
    return *knows_jobs ? only : visits;
}

/* A server whose connections each carry one request has arrivals, not users. */
static bool has_users(const struct system_figures *figures)
{
    const struct figures *jobs = figures->jobs_station;

    return !jobs || jobs->station->kind->jobs.is_population || figures->cycle_think_time > 0;
}

int measured_system_find(struct measured_system *system, const struct analysis *run,
                         const struct jobs_spec *jobs, bool wants_users, struct error *error)
{
    const struct system_figures *figures = &system->figures;
    struct jobs_spec chosen = jobs->type ? *jobs : choose_jobs(run, &system->knows_jobs);

    system->knows_jobs |= jobs->type != JOBS_NONE;
    if (system_analyse(&chosen, run->observation, run->stations, true, &system->figures))
        return fail_no_memory(error);
    if (figures->state == SYSTEM_STATION_ABSENT)
        return fail(error, -ENODEV, "%s was not recorded: give --jobs a count", jobs->text);
    if (!(figures->throughput > 0))
        return fail(error, -EINVAL, "no job completed, so there is nothing to model");
    if (!figures->tightest)
        return fail(error, -EINVAL, "no resource did any work: record cpu, disk or net as well");
    system->throughput = figures->throughput;
    system->response_time = figures->point.response_time;
    system->is_closed = wants_users || figures->tightest->utilization >= SATURATED ||
                        (system->knows_jobs && has_users(figures));
    if (!system->is_closed)
        return 0;
    /* Fewer than the mean number of jobs present could not make that load even without thinking. */
    system->users = (uint64_t)fmin(
        fmax(fmax(1, round(figures->point.users)),
             ceil((1 - ROUNDING_SLACK) * system->throughput * system->response_time)),
        MODEL_USERS_MAX);
    /* By the response-time law, so that rounding the users does not change the throughput. */
    system->think_time =
        fmax(0, (double)system->users / system->throughput - system->response_time);
    return 0;
}

void measured_system_free(struct measured_system *system)
{
    system_free(&system->figures);
}

static double within_model_range(double value)
{
    return value < MODEL_VALUE_MIN ? 0 : fmin(value, MODEL_VALUE_MAX);
}

int model_take_load(struct model *model, const struct measured_system *system, struct error *error)
{
    int result;

    if (!model_users(model))
        return model_scale_load(model, system->throughput / model_arrival_rate(model), error);
    result = model_set_users(model, system->users, error);
    return result ? result
                  : model_set_think_time(model, within_model_range(system->think_time), error);
}

static int add_station(struct model *model, const char *name, double servers,
                       struct model_work work, struct error *error)
{
    struct model_station *station = model_add_station(model, name);

    if (!station)
        return fail_no_memory(error);
    station->servers = servers;
    station->work[0] =
        (struct model_work){within_model_range(work.visits), within_model_range(work.demand)};
    return 0;
}

double likely_servers(const struct resource *resource)
{
    double likely = resource->station ? resource->station->capacity.servers_likely : NAN;

    return resource->at_least && likely > resource->servers ? likely : resource->servers;
}

const struct resource *measured_resource(const struct measured_system *system, const char *name)
{
    for (size_t i = 0; i < system->figures.resource_count; i++) {
        const struct resource *resource = &system->figures.resources[i];

        if (strcmp(resource->name.text, name) == 0 ||
            (resource->station && strcmp(resource->station->station->name, name) == 0))
            return resource;
    }
    return NULL;
}

double measured_demand(const struct measured_system *system, const struct resource *resource,
                       double servers)
{
    const struct figures *figures = resource->station;

    /* The station's own counts include others' work, which following the threads leaves out. */
    if (!figures || resource->kind->role == ROLE_LINK || system->figures.server)
        return resource->demand;
    return capacity_held_seconds(figures->station, servers) / system->figures.completions;
}

static bool is_modelled(const struct resource *resource)
{
    return resource->type == RESOURCE_HARDWARE && resource->demand >= MODEL_VALUE_MIN &&
           resource->visits > 0;
}

/* What a job's visits take when they need not wait: more than the demand where there is transit. */
static double time_unqueued(const struct resource *resource, double servers, double demand)
{
    const struct station *station = resource->station ? resource->station->station : NULL;
    struct level unqueued = {0};

    if (!station || resource->kind->role == ROLE_LINK ||
        capacity_held_seconds(station, servers) == capacity_busy_server_seconds(station, servers))
        return demand;
    for (uint32_t n = 0; n < station->level_count && n < servers; n++)
        level_add(&unqueued, &station->levels[n]);
    return resource->visits * seconds_of(unqueued.residence_ns) / (double)unqueued.timed;
}

/*
 * Scales each queue's waiting towards what was measured there. The model's stations must be the
 * modelled resources, in the same order.
 */
static void adjust_variability(struct model *model, const struct measured_system *system,
                               const struct solution *solution, bool is_last)
{
    const struct system_figures *figures = &system->figures;

    for (size_t i = 0, k = 0; i < figures->resource_count; i++) {
        const struct resource *resource = &figures->resources[i];

        if (!is_modelled(resource))
            continue;

        struct model_station *station = &model->stations[k];
        double residence = solution->stations[k++].residence_time, demand = station->work[0].demand;
        double waited =
            resource->residence_time - time_unqueued(resource, station->servers, demand);

        if (residence - demand > TELLING_WAIT * demand && resource->utilization >= IN_USE)
            station->variability =
                fmin(fmax(station->variability * waited / (residence - demand), VARIABILITY_MIN),
                     VARIABILITY_MAX);
        if (is_last && fabs(station->variability - 1) < VARIABILITY_SLACK)
            station->variability = 1;
    }
}

/*
 * The model's last station takes up whatever time the queues do not explain. The closing rounds
 * change only that, so that it suits the variabilities as they end up.
 */
static int calibrate(struct model *model, const struct measured_system *system, struct error *error)
{
    size_t last = model->station_count - 1;
    struct model_work *elsewhere = model->stations[last].work;
    struct solution solution = {0};
    int result = 0;

    for (int round = 1; round <= CALIBRATION_ROUNDS + CLOSING_ROUNDS; round++) {
        result = model_solve(model, METHOD_AUTO, &solution, error);
        if (result)
            break;
        elsewhere->demand = within_model_range(system->response_time - solution.response_time +
                                               solution.stations[last].residence_time);
        if (round <= CALIBRATION_ROUNDS)
            adjust_variability(model, system, &solution, round == CALIBRATION_ROUNDS);
    }
    solution_free(&solution);
    if (elsewhere->demand < NEGLIGIBLE * system->response_time) {
        free(elsewhere);
        model->station_count--;
    }
    return result;
}

int model_fit(struct model *model, const struct measured_system *system, struct error *error)
{
    const struct system_figures *figures = &system->figures;
    int result = 0;

    model->class_count = 1;
    model->classes[0] = (struct model_class){
        .name = "jobs",
        .open = !system->is_closed,
        .arrival_rate = system->is_closed ? 0 : system->throughput,
        .users = system->users,
        .think_time = within_model_range(system->think_time),
    };
    for (size_t i = 0; !result && i < figures->resource_count; i++) {
        const struct resource *resource = &figures->resources[i];
        double servers = likely_servers(resource);

        if (is_modelled(resource))
            result = add_station(
                model, resource->name.text, servers,
                (struct model_work){resource->visits, measured_demand(system, resource, servers)},
                error);
    }
    if (!result && !model->station_count)
        result = fail(error, -EINVAL, "no job left any resource, so there is nothing to model");
    if (!result)
        result = add_station(model, ELSEWHERE, INFINITY, (struct model_work){.visits = 1}, error);
    return result ? result : calibrate(model, system, error);
}
