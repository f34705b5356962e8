/*
 * Nearly all of a server's model is measured. This chooses the rest, so that at the measured load
 * the model gives the measured response time, as far as what was not measured can explain it.
 */
#include "model/route_fit.h"

#include "analysis/server.h"

/* Each costs a simulation. */
#define HALVINGS 6
/* A model that waits longer than this share above the measurement is off by more than noise. */
#define NOISE 0.04
/* With more than this share of the response time at no step, the model explains too little. */
#define ELSEWHERE_MAX 0.5
/* The most bursty arrivals that an open model may be given. */
#define GAP_VARIATION_MAX 4
/* Users' timers fire late on a busy machine, whatever the sampling error. */
#define THINK_DRIFT 0.02

struct fitting {
    const struct measured_system *system;
    struct route_tuning tuning;
    double excess; /* The model's response time less the measured one. */
};

/* An overloaded open model is as far off as can be. */
static int try_tuning(struct fitting *fitting, struct error *error)
{
    struct solution solution = {0};
    struct model model = {0};
    int result = route_build(&model, fitting->system, &fitting->tuning, OUTLOOK_LIKELY, error);

    if (!result)
        result = model_solve(&model, METHOD_AUTO, &solution, error);
    fitting->excess = result ? INFINITY : solution.response_time - fitting->system->response_time;
    solution_free(&solution);
    model_free(&model);
    return result == -EINVAL ? 0 : result;
}

/* Sets `*knob`, with which the response time rises, within its range. */
static int turn(struct fitting *fitting, double *knob, struct interval range, struct error *error)
{
    int result = 0;

    for (int step = 0; !result && step < HALVINGS; step++) {
        *knob = (range.low + range.high) / 2;
        result = try_tuning(fitting, error);
        *(fitting->excess > 0 ? &range.high : &range.low) = *knob;
    }
    return result;
}

static bool waits_too_long(const struct fitting *fitting)
{
    return fitting->excess > NOISE * fitting->system->response_time;
}

/* The queue for a later tier is in the measured wait on the network, and in the model besides. */
static int shorten_waits(struct fitting *fitting, struct error *error)
{
    const struct system_figures *figures = &fitting->system->figures;
    struct route_tuning *tuning = &fitting->tuning;
    double remote = route_remote_time(figures);
    int result = 0;

    if (fitting->excess > 0 &&
        (server_has_later_tier(figures->server) || figures->server->lock.is_inner)) {
        tuning->downstream = fmin(fitting->excess, remote);
        result = try_tuning(fitting, error);
    }
    /* The scheduler favours a thread that has slept, more than its weight alone would. */
    if (!result && waits_too_long(fitting) && figures->server->competition.rivals >= 0.5)
        result = turn(fitting, &tuning->rivalry, (struct interval){0, 1}, error);
    if (!result && waits_too_long(fitting))
        result = turn(fitting, &tuning->variation, (struct interval){0, 1}, error);
    return result;
}

/* A process that waits for its children, or only watches them, has no step, but is explained. */
static double most_elsewhere(const struct measured_system *system)
{
    const double *spent = system->figures.time_spent;
    double explained = spent[TIME_CPU_WAIT];

    if (!system->figures.server->groups[0].role)
        explained += spent[TIME_OTHER_THREADS] + spent[TIME_SLEEP] + spent[TIME_NETWORK];
    return fmax(explained, 0) + ELSEWHERE_MAX * system->response_time;
}

static int tune(struct fitting *fitting, struct error *error)
{
    const struct measured_system *system = fitting->system;
    struct route_tuning *tuning = &fitting->tuning;
    int result = try_tuning(fitting, error);
    double latency = fmax(system->figures.time_spent[TIME_CPU_WAIT], 0);
    bool has_unseen_gaps =
        !system->is_closed || (system->think_time > 0 && system->figures.cycle_think_time == 0);

    if (!result && has_unseen_gaps &&
        (waits_too_long(fitting) || -fitting->excess > latency + NOISE * system->response_time))
        result =
            turn(fitting, &tuning->gap_variation, (struct interval){0, GAP_VARIATION_MAX}, error);
    if (!result)
        result = shorten_waits(fitting, error);
    if (result || fitting->excess >= 0)
        return result;
    tuning->elsewhere = fmin(-fitting->excess, most_elsewhere(system));
    /* What holds a thread makes others wait, so less of it may do. */
    result = try_tuning(fitting, error);
    if (!result && waits_too_long(fitting))
        result = turn(fitting, &tuning->elsewhere, (struct interval){0, tuning->elsewhere}, error);
    return result;
}

int route_fit(struct model_set *set, const struct measured_system *system, struct error *error)
{
    struct fitting fitting = {system, {.variation = 1, .rivalry = 1, .gap_variation = 1}, 0};
    struct route_tuning worst;
    int result = tune(&fitting, error);

    /* The run that a prediction is compared with is a sample too. */
    set->think_error =
        M_SQRT2 * sampling_error(&system->figures, system->figures.server->think_variation) +
        THINK_DRIFT;
    if (!result)
        result = route_build(&set->likely, system, &fitting.tuning, OUTLOOK_LIKELY, error);
    if (!result)
        result = route_build(&set->best, system, &fitting.tuning, OUTLOOK_BEST, error);
    /* Favours and luck may not last under a heavier load. */
    worst = fitting.tuning;
    worst.rivalry = worst.variation = 1;
    return result ? result : route_build(&set->worst, system, &worst, OUTLOOK_WORST, error);
}

static void doubt_size(const struct system_figures *figures, const struct resource *resource,
                       struct claims *doubts)
{
    struct claim *claim;

    if (!resource->at_least || !(resource->max_throughput <= 2 * figures->max_throughput))
        return;
    claim = claims_add(doubts, CLAIM_CAVEAT, "unshown_limit",
                       "%s has not shown its limit, and may serve more than %.0f at once: record "
                       "a heavier load, or say with --servers.",
                       resource->name.text, resource->servers);
    claim_subject(claim, resource->name.text);
    claim_size(claim, figures->max_throughput / resource->max_throughput);
    claim_evidence(claim, "servers", resource->servers);
}

void route_doubts(const struct measured_system *system, struct claims *doubts)
{
    const struct system_figures *figures = &system->figures;

    server_caveats(figures, doubts);
    for (size_t i = 0; i < figures->resource_count; i++)
        doubt_size(figures, &figures->resources[i], doubts);
}
