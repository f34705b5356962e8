/*
 * Takes the job whose next step is due first, moves the clock there, and schedules what follows.
 * Ties are broken by the sort of step and then by the order of scheduling, so a seed fixes the
 * whole run.
 */
#include "simulate/simulator.h"

#include <math.h>
#include <stdlib.h>

/* About 146 years. Two such times still add up within 63 bits. */
#define CLOCK_MAX_NS (INT64_MAX / 2)
/* Round robin costs an event a quantum, and is processor sharing long before this many. */
#define QUANTA_PER_JOB_MAX 100000

/* Steps at one instant go in this order, so a newcomer queues ahead of a job that is preempted. */
enum step {
    STEP_COMPLETE,
    STEP_ARRIVE,
    STEP_ADMIT, /* The bucket has its tokens. */
    STEP_PREEMPT,
    STEP_START,
};

struct job {
    enum step step; /* What happens to it next, and when. */
    int64_t due_ns;
    uint64_t ticket; /* Keeps jobs that are otherwise equal in order. */
    int64_t arrival_ns, start_ns;
    int64_t remaining_ns; /* 0 until it arrives, unless it was listed. */
    uint64_t found;       /* The jobs present when it arrived. */
    uint64_t bytes;
    size_t pool;
};

/* A binary heap, with the job that is due first on top. */
struct agenda {
    struct job *jobs;
    size_t count, room;
    uint64_t tickets;
};

/* Servers that share a queue: all of them, or one die. */
struct pool {
    struct agenda waiting;
    uint64_t free_servers;
};

struct simulator {
    struct simulation plan;
    /* Streams apart, so that a seed gives the same jobs whatever the servers and the discipline. */
    struct random arrival_random, service_random, size_random, die_random;
    struct agenda timed; /* Jobs that are yet to arrive, wait for tokens or are in service. */
    int64_t now_ns;
    uint64_t arrived, present;
    size_t pool_count;
    struct pool pools[];
};

static bool precedes(const struct job *a, const struct job *b)
{
    if (a->due_ns != b->due_ns)
        return a->due_ns < b->due_ns;
    return a->step != b->step ? a->step < b->step : a->ticket < b->ticket;
}

static int agenda_add(struct agenda *agenda, struct job job, struct error *error)
{
    size_t at = agenda->count;

    if (agenda->count == agenda->room) {
        size_t room = agenda->room * 2 + 16;
        struct job *jobs = reallocarray(agenda->jobs, room, sizeof(*jobs));

        if (!jobs)
            return fail_no_memory(error);
        agenda->jobs = jobs;
        agenda->room = room;
    }
    job.ticket = agenda->tickets++;
    for (; at && precedes(&job, &agenda->jobs[(at - 1) / 2]); at = (at - 1) / 2)
        agenda->jobs[at] = agenda->jobs[(at - 1) / 2];
    agenda->jobs[at] = job;
    agenda->count++;
    return 0;
}

static struct job agenda_take(struct agenda *agenda)
{
    struct job *jobs = agenda->jobs;
    struct job first = jobs[0];
    struct job last = jobs[--agenda->count];
    size_t at = 0;

    for (size_t child = 1; child < agenda->count; at = child, child = 2 * at + 1) {
        if (child + 1 < agenda->count && precedes(&jobs[child + 1], &jobs[child]))
            child++;
        if (!precedes(&jobs[child], &last))
            break;
        jobs[at] = jobs[child];
    }
    jobs[at] = last;
    return first;
}

static int64_t whole_ns(double ns)
{
    return llround(fmin(ns, (double)CLOCK_MAX_NS));
}

static int64_t draw_ns(const struct distribution *distribution, struct random *random)
{
    return whole_ns(distribution_draw_ns(distribution, random));
}

static int schedule(struct simulator *simulator, struct job job, enum step step, int64_t delay_ns,
                    struct error *error)
{
    if (delay_ns >= CLOCK_MAX_NS - simulator->now_ns)
        return fail(error, -E2BIG,
                    "the simulation runs past 146 years: use shorter times or fewer jobs");
    job.step = step;
    job.due_ns = simulator->now_ns + delay_ns;
    return agenda_add(&simulator->timed, job, error);
}

/* Whether the limits on jobs and time allow another arrival then. */
static bool admits(const struct simulator *simulator, int64_t at_ns)
{
    const struct simulation *plan = &simulator->plan;

    return (!plan->jobs || simulator->arrived < plan->jobs) &&
           (!plan->duration_ns || at_ns <= plan->duration_ns);
}

static int schedule_arrival(struct simulator *simulator, const struct distribution *delay,
                            struct error *error)
{
    int64_t delay_ns = draw_ns(delay, &simulator->arrival_random);

    if (!admits(simulator, simulator->now_ns + delay_ns))
        return 0;
    return schedule(simulator, (struct job){0}, STEP_ARRIVE, delay_ns, error);
}

/* Being due now, with a later ticket, puts it behind all that wait already. */
static int join_queue(struct simulator *simulator, struct job job, struct error *error)
{
    job.step = STEP_START;
    job.due_ns = simulator->now_ns;
    return agenda_add(&simulator->pools[job.pool].waiting, job, error);
}

/* A step frees at most one server or adds at most one job, so one start is enough. */
static int start_next(struct simulator *simulator, struct pool *pool, struct error *error)
{
    const struct simulation *plan = &simulator->plan;
    int64_t turn_ns;
    struct job job;

    if (!pool->waiting.count || !pool->free_servers)
        return 0;
    job = agenda_take(&pool->waiting);
    pool->free_servers--;
    if (job.start_ns < 0)
        job.start_ns = simulator->now_ns;
    turn_ns = plan->quantum_ns && plan->quantum_ns < job.remaining_ns ? plan->quantum_ns
                                                                      : job.remaining_ns;
    job.remaining_ns -= turn_ns;
    return schedule(simulator, job, job.remaining_ns ? STEP_PREEMPT : STEP_COMPLETE,
                    whole_ns(stalls_stretch(&plan->stalls, simulator->now_ns, turn_ns)), error);
}

static void draw_work(struct simulator *simulator, struct job *job)
{
    const struct simulation *plan = &simulator->plan;
    double scale = 1;

    if (plan->sizes.count) {
        job->bytes = size_mix_draw(&plan->sizes, &simulator->size_random);
        scale = (double)job->bytes / plan->sizes.mean_bytes;
    }
    job->remaining_ns =
        whole_ns(scale * distribution_draw_ns(&plan->service, &simulator->service_random));
    /* Jobs that take no time would keep a closed system's clock from moving. */
    if (!job->remaining_ns)
        job->remaining_ns = 1;
}

static int admit(struct simulator *simulator, struct job job, struct error *error)
{
    int64_t wait_ns = whole_ns(bucket_take(&simulator->plan.bucket, simulator->now_ns, job.bytes));

    return wait_ns ? schedule(simulator, job, STEP_ADMIT, wait_ns, error)
                   : join_queue(simulator, job, error);
}

static int arrive(struct simulator *simulator, struct job *job, struct error *error)
{
    const struct simulation *plan = &simulator->plan;
    int result;

    if (simulator->present == SIMULATOR_JOBS_MAX)
        return fail(error, -E2BIG,
                    "over %d jobs are present at once: lower the load or the number of jobs",
                    SIMULATOR_JOBS_MAX);
    simulator->arrived++;
    job->arrival_ns = simulator->now_ns;
    job->start_ns = -1;
    job->found = simulator->present++;
    job->pool = random_bits(&simulator->die_random) % simulator->pool_count;
    if (!job->remaining_ns)
        draw_work(simulator, job);
    result = admit(simulator, *job, error);
    if (result || plan->list_count || plan->users)
        return result;
    return schedule_arrival(simulator, &plan->interarrival, error);
}

static int take_step(struct simulator *simulator, struct job *job, struct error *error)
{
    const struct simulation *plan = &simulator->plan;

    simulator->now_ns = job->due_ns;
    if (job->step == STEP_ARRIVE)
        return arrive(simulator, job, error);
    if (job->step == STEP_ADMIT)
        return join_queue(simulator, *job, error);
    simulator->pools[job->pool].free_servers++;
    if (job->step == STEP_PREEMPT)
        return join_queue(simulator, *job, error);
    simulator->present--;
    return plan->users && !plan->list_count ? schedule_arrival(simulator, &plan->think, error) : 0;
}

int simulator_next(struct simulator *simulator, struct simulated_event *event, struct error *error)
{
    while (simulator->timed.count) {
        struct job job = agenda_take(&simulator->timed);
        int result;

        if (job.step == STEP_ARRIVE && !admits(simulator, job.due_ns))
            continue;
        result = take_step(simulator, &job, error);
        if (!result)
            result = start_next(simulator, &simulator->pools[job.pool], error);
        if (result)
            return result;
        if (job.step == STEP_PREEMPT || job.step == STEP_ADMIT)
            continue;
        *event = (struct simulated_event){
            .is_completion = job.step == STEP_COMPLETE,
            .now_ns = job.due_ns,
            .arrival_ns = job.arrival_ns,
            .start_ns = job.start_ns,
            .found = job.found,
            .bytes = job.bytes,
        };
        return 1;
    }
    return 0;
}

static int check_service(const struct simulation *plan, double service_ns, struct error *error)
{
    if (!(service_ns >= 1))
        return fail(error, -EINVAL, "a service time must be 1ns or more");
    if (plan->quantum_ns && service_ns > (double)plan->quantum_ns * QUANTA_PER_JOB_MAX)
        return fail(error, -E2BIG, "a job would take over %d quanta: use a longer quantum",
                    QUANTA_PER_JOB_MAX);
    return 0;
}

static int schedule_list(struct simulator *simulator, struct error *error)
{
    const struct simulation *plan = &simulator->plan;
    int result = 0;

    for (size_t i = 0; i < plan->list_count && !result; i++) {
        const struct listed_job *listed = &plan->list[i];
        struct job job = {.remaining_ns = listed->service_ns};

        if (listed->arrival_ns < 0)
            return fail(error, -EINVAL, "job %zu arrives before the clock starts at 0", i + 1);
        result = check_service(plan, (double)listed->service_ns, error);
        if (!result)
            result = schedule(simulator, job, STEP_ARRIVE, listed->arrival_ns, error);
    }
    return result;
}

static int schedule_first_arrivals(struct simulator *simulator, struct error *error)
{
    const struct simulation *plan = &simulator->plan;
    int result;

    if (plan->list_count)
        return schedule_list(simulator, error);
    result = check_service(plan, plan->service.mean_ns, error);
    if (result)
        return result;
    if (plan->users > SIMULATOR_JOBS_MAX)
        return fail(error, -E2BIG, "at most %d users can be simulated", SIMULATOR_JOBS_MAX);
    if (!plan->users && !(plan->interarrival.mean_ns >= 1))
        return fail(error, -EINVAL,
                    "arrivals must be 1ns or more apart on average: lower the rate");
    if (!plan->users)
        return schedule_arrival(simulator, &plan->interarrival, error);
    for (uint64_t user = 0; user < plan->users && !result; user++)
        result = schedule_arrival(simulator, &plan->think, error);
    return result;
}

double simulation_capacity(const struct simulation *plan)
{
    const struct rate *rate = &plan->bucket.rate;
    double capacity = plan->servers == SERVERS_INFINITE
                          ? INFINITY
                          : (double)plan->servers * NS_PER_SECOND / plan->service.mean_ns;

    if (plan->stalls.length_ns)
        capacity *= 1 - (double)plan->stalls.length_ns / (double)plan->stalls.period_ns;
    if (!rate->per_second)
        return capacity;
    return fmin(capacity,
                (double)rate->per_second / (rate->is_of_bytes ? plan->sizes.mean_bytes : 1));
}

static int check_device(const struct simulation *plan, struct error *error)
{
    if (!plan->servers)
        return fail(error, -EINVAL, "a station needs at least one server");
    if (plan->are_dies && plan->servers > SIMULATOR_DIES_MAX)
        return fail(error, -E2BIG, "at most %d dies can be simulated", SIMULATOR_DIES_MAX);
    if (plan->stalls.length_ns && plan->stalls.length_ns >= plan->stalls.period_ns)
        return fail(error, -EINVAL, "a stall must be shorter than the time from one to the next");
    if (plan->bucket.rate.is_of_bytes && !plan->sizes.count)
        return fail(error, -EINVAL, "a bucket of bytes needs jobs with sizes: add --sizes");
    return 0;
}

int simulator_open(struct simulator **simulator, const struct simulation *simulation,
                   struct error *error)
{
    size_t pool_count = simulation->are_dies ? simulation->servers : 1;
    struct random seeds = {simulation->seed};
    struct simulator *opened;
    int result = check_device(simulation, error);

    if (result)
        return result;
    opened = calloc(1, sizeof(*opened) + pool_count * sizeof(*opened->pools));
    if (!opened)
        return fail_no_memory(error);
    opened->plan = *simulation;
    opened->arrival_random.state = random_bits(&seeds);
    opened->service_random.state = random_bits(&seeds);
    opened->size_random.state = random_bits(&seeds);
    opened->die_random.state = random_bits(&seeds);
    opened->pool_count = pool_count;
    for (size_t i = 0; i < pool_count; i++)
        opened->pools[i].free_servers = simulation->servers / pool_count;
    result = schedule_first_arrivals(opened, error);
    if (result) {
        simulator_close(opened);
        return result;
    }
    *simulator = opened;
    return 0;
}

void simulator_close(struct simulator *simulator)
{
    if (!simulator)
        return;
    free(simulator->timed.jobs);
    for (size_t i = 0; i < simulator->pool_count; i++)
        free(simulator->pools[i].waiting.jobs);
    free(simulator);
}
