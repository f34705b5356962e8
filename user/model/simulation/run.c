/*
 * The event loop. After a warm-up it measures the job-seconds at each station, which by Little's
 * law give the residences.
 */
#include "model/simulation/run.h"

#include <stdlib.h>

#include "model/simulation/traffic.h"

/* The warm-up is this share of the measured jobs, and this many jobs from each user. */
#define WARM_UP_SHARE 16
#define WARM_UP_CYCLES 4
/* A measurement that was cut short to fewer jobs than this is too rough to give. */
#define JOBS_MIN 100

/* Time in a lane that a budget has stopped belongs to that budget, and not to the CPUs. */
static void charge_stopped_lanes(struct traffic *traffic, double seconds)
{
    const struct processors *processors = &traffic->processors;

    for (size_t i = 0; i < processors->lane_count; i++) {
        const struct lane *lane = &processors->lanes[i];
        struct tally *tallies = traffic->tallies[lane->is_after_response];
        uint64_t stoppers = lane->budgets & processors->spent;

        if (!stoppers)
            continue;
        tallies[__builtin_ctzll(stoppers)].job_seconds += seconds * (double)lane->jobs.count;
        tallies[lane->station].job_seconds -= seconds * (double)lane->jobs.count;
    }
}

static void pass_time(struct traffic *traffic, double until)
{
    if (traffic->processors.spent)
        charge_stopped_lanes(traffic, until - traffic->now);
    processors_advance(&traffic->processors, until - traffic->now);
    traffic->now = until;
}

static void apply_processor_event(struct traffic *traffic, const struct processor_event *event)
{
    uint32_t job = processors_apply(&traffic->processors, event);

    if (event->type == STEP_ENDS)
        traffic_end_step(traffic, job);
    else if (event->type == BUDGET_RENEWS)
        traffic_renew(traffic, event->budget->station);
}

/* Returns false, having done nothing, if the next event is not before `deadline`. */
static bool run_next_event(struct traffic *traffic, double deadline)
{
    struct processor_event event = processors_next(&traffic->processors, traffic->now);
    double due = agenda_first_time(&traffic->agenda);
    uint32_t job;

    if (due >= deadline && event.time >= deadline)
        return false;
    traffic->effort++;
    if (event.time <= due) {
        pass_time(traffic, event.time);
        apply_processor_event(traffic, &event);
        return true;
    }
    pass_time(traffic, due);
    job = agenda_take_first(&traffic->agenda);
    if (job == NO_JOB)
        traffic_arrive(traffic);
    else
        traffic_end_step(traffic, job);
    return true;
}

static double longest_period(const struct processors *processors)
{
    double period = 0;

    for (size_t b = 0; b < processors->budget_count; b++)
        period = fmax(period, processors->budgets[b].period);
    return period;
}

/*
 * Runs until so many more jobs have come, and on to the end of a budget's period: a part of one
 * would have more or less than its share of the waiting.
 */
static void run_phase(struct traffic *traffic, uint64_t jobs)
{
    uint64_t last = traffic->arrivals + jobs;
    double period = longest_period(&traffic->processors), deadline = INFINITY;

    for (traffic->effort = 0; traffic->effort < EFFORT_MAX && !traffic->lacks_memory;) {
        if (traffic->arrivals >= last && isinf(deadline)) {
            if (period == 0)
                return;
            deadline = (floor(traffic->now / period) + 1 - 1e-6) * period;
        }
        if (!run_next_event(traffic, deadline)) {
            if (isfinite(deadline) && deadline > traffic->now)
                pass_time(traffic, deadline);
            return;
        }
    }
}

/* Returns the job-seconds since the last call, as they would be had the draws had their means. */
static double tally_collect(struct tally *tally, double now)
{
    double job_seconds;

    tally_change(tally, now, 0);
    job_seconds = fmax(0, tally->job_seconds - tally->luck);
    tally->job_seconds = tally->luck = 0;
    return job_seconds;
}

/* Returns the jobs that came. */
static double measure_phase(struct traffic *traffic, uint64_t jobs, struct simulated *result)
{
    uint64_t earlier = traffic->arrivals;
    double start = traffic->now, came;

    run_phase(traffic, jobs);
    came = (double)(traffic->arrivals - earlier);
    result->throughput = came / (traffic->now - start);
    for (size_t k = 0; k < traffic->model->station_count; k++) {
        result->residences.before[k] = tally_collect(&traffic->tallies[0][k], traffic->now) / came;
        result->residences.after[k] = tally_collect(&traffic->tallies[1][k], traffic->now) / came;
    }
    return came;
}

int simulation_run(const struct model *model, const struct draws *draws, struct simulated_load load,
                   struct simulated *result, struct error *error)
{
    struct traffic *traffic = calloc(1, sizeof(*traffic));
    /* Whole cycles, since users with constant times may move as one convoy. */
    uint64_t cycle = load.users ? load.users : 1, jobs = (draws->count + cycle - 1) / cycle * cycle;
    double measured = 0;
    bool lacks_memory;

    if (!traffic)
        return fail_no_memory(error);
    *result = (struct simulated){0};
    lacks_memory = traffic_open(traffic, model, draws, load);
    if (!lacks_memory) {
        measure_phase(traffic, draws->count / WARM_UP_SHARE + WARM_UP_CYCLES * load.users, result);
        measured = measure_phase(traffic, jobs, result);
        lacks_memory = traffic->lacks_memory;
    }
    traffic_free(traffic);
    free(traffic);
    if (lacks_memory)
        return fail_no_memory(error);
    if (measured < JOBS_MIN)
        return fail(error, -E2BIG,
                    "the model has too many events for each job to be simulated: lengthen its "
                    "periods and visit times, or give it fewer rivals");
    return 0;
}
