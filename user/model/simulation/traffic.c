/* A job frees what its next step does not need, takes what it does, and then starts that step. */
#include "model/simulation/traffic.h"

#include <stdlib.h>

static void line_add(struct traffic *traffic, struct line *line, uint32_t id)
{
    traffic->jobs[id].next = NO_JOB;
    *(line->first ? &traffic->jobs[line->last].next : &line->first) = id;
    line->last = id;
}

static uint32_t line_take(struct traffic *traffic, struct line *line)
{
    uint32_t id = line->first;

    line->first = traffic->jobs[id].next;
    return id;
}

static void schedule(struct traffic *traffic, double delay, uint32_t id)
{
    if (agenda_add(&traffic->agenda, traffic->now + delay, id))
        traffic->lacks_memory = true;
}

static void schedule_arrival(struct traffic *traffic, uint64_t after_job)
{
    schedule(traffic, traffic->load.pause * draws_factor(traffic->draws, THINK_STREAM, after_job),
             NO_JOB);
}

static struct tally *tally_of(struct traffic *traffic, uint32_t id, size_t station)
{
    return &traffic->tallies[traffic->jobs[id].step >= traffic->response_step][station];
}

static void count_at(struct traffic *traffic, uint32_t id, size_t station, double change)
{
    tally_change(tally_of(traffic, id, station), traffic->now, change);
}

/* The server passes straight to the first in line, so that no newcomer overtakes it. */
static void free_server(struct traffic *traffic, size_t station)
{
    struct site *site = &traffic->sites[station];
    uint32_t heir;

    if (!site->waiting.first) {
        site->taken--;
        return;
    }
    heir = line_take(traffic, &site->waiting);
    count_at(traffic, heir, station, -1);
    traffic->jobs[heir].held |= route_bit(station);
    line_add(traffic, &traffic->ready, heir);
}

/* Returns false if the job must wait for one. */
static bool take_servers(struct traffic *traffic, uint32_t id)
{
    struct job *job = &traffic->jobs[id];

    for (uint64_t wanted = traffic->holds[job->step] & ~job->held; wanted; wanted &= wanted - 1) {
        size_t station = __builtin_ctzll(wanted);
        struct site *site = &traffic->sites[station];

        job->took_server = true;
        if (site->taken >= traffic->model->stations[station].servers) {
            job->has_waited = true;
            count_at(traffic, id, station, +1);
            line_add(traffic, &site->waiting, id);
            return false;
        }
        site->taken++;
        job->held |= route_bit(station);
    }
    return true;
}

/* Whether the job got its server at once: a held one, or if it took none, the station's own. */
static bool starts_cold(const struct traffic *traffic, const struct job *job, size_t k)
{
    const struct model_station *station = &traffic->model->stations[k];
    const struct fcfs *queue = &traffic->sites[k].queue;

    if (job->took_server)
        return !job->has_waited;
    if (station->type == MODEL_CPUS)
        return (double)processors_present(&traffic->processors, k) < station->servers;
    return !queue->servers.count ||
           agenda_first_time(&queue->servers) <= traffic->now - queue->skipped;
}

static double draw_time(struct traffic *traffic, uint32_t id, const struct route_step *step)
{
    const struct job *job = &traffic->jobs[id];
    double time = step->time * draws_factor(traffic->draws, job->step, job->number);

    if (traffic->model->stations[step->station].type != MODEL_BUDGET)
        tally_of(traffic, id, step->station)->luck += time - step->time;
    return step->cold_time > 0 && starts_cold(traffic, job, step->station) ? time + step->cold_time
                                                                           : time;
}

static void spend_or_wait(struct traffic *traffic, uint32_t id, size_t station, double amount)
{
    struct line *waiting = &traffic->sites[station].waiting;

    if (!waiting->first)
        amount = processors_spend(&traffic->processors, station, amount, traffic->now);
    traffic->jobs[id].owed = amount;
    if (amount > 0)
        line_add(traffic, waiting, id);
    else
        schedule(traffic, 0, id);
}

static void start_step(struct traffic *traffic, uint32_t id)
{
    size_t s = traffic->jobs[id].step;
    const struct route_step *step = &traffic->model->route.steps[s];
    const struct model_station *station = &traffic->model->stations[step->station];
    struct fcfs *queue = &traffic->sites[step->station].queue;
    double time = draw_time(traffic, id, step);

    count_at(traffic, id, step->station, +1);
    if (station->type == MODEL_BUDGET)
        spend_or_wait(traffic, id, step->station, time);
    else if (station->type == MODEL_CPUS)
        traffic->lacks_memory |= processors_start(&traffic->processors, s, id, time) != 0;
    else if (isinf(station->servers))
        schedule(traffic, time, id);
    else
        schedule(traffic, fcfs_join(queue, traffic->now, time, &traffic->effort) + time, id);
}

/* For a job that has just come to its `step`, which may be past the last. */
static void reach_step(struct traffic *traffic, uint32_t id)
{
    struct job *job = &traffic->jobs[id];

    if (job->step == traffic->response_step && traffic->load.users)
        schedule_arrival(traffic, job->number);
    for (uint64_t done = job->held & ~traffic->holds[job->step]; done; done &= done - 1)
        free_server(traffic, __builtin_ctzll(done));
    job->held &= traffic->holds[job->step];
    job->took_server = job->has_waited = false;
    line_add(traffic,
             job->step < traffic->model->route.step_count ? &traffic->ready : &traffic->unused, id);
    while (traffic->ready.first) {
        uint32_t next = line_take(traffic, &traffic->ready);

        if (take_servers(traffic, next))
            start_step(traffic, next);
    }
}

/* NO_JOB without memory. */
static uint32_t new_job(struct traffic *traffic)
{
    if (traffic->unused.first)
        return line_take(traffic, &traffic->unused);
    if (traffic->job_count + 1 >= traffic->job_room) {
        uint32_t room = 2 * traffic->job_room + 64;
        struct job *jobs = reallocarray(traffic->jobs, room, sizeof(*jobs));

        if (!jobs)
            return NO_JOB;
        traffic->jobs = jobs;
        traffic->job_room = room;
    }
    return ++traffic->job_count;
}

void traffic_arrive(struct traffic *traffic)
{
    uint32_t id = new_job(traffic);

    if (id == NO_JOB) {
        traffic->lacks_memory = true;
        return;
    }
    traffic->jobs[id] = (struct job){.number = traffic->arrivals++};
    if (!traffic->load.users)
        schedule_arrival(traffic, traffic->jobs[id].number);
    reach_step(traffic, id);
}

void traffic_end_step(struct traffic *traffic, uint32_t id)
{
    count_at(traffic, id, traffic->model->route.steps[traffic->jobs[id].step].station, -1);
    traffic->jobs[id].step++;
    reach_step(traffic, id);
}

void traffic_renew(struct traffic *traffic, size_t budget)
{
    struct line *waiting = &traffic->sites[budget].waiting;

    while (waiting->first) {
        struct job *job = &traffic->jobs[waiting->first];

        job->owed = processors_spend(&traffic->processors, budget, job->owed, traffic->now);
        if (job->owed > 0)
            return;
        traffic_end_step(traffic, line_take(traffic, waiting));
    }
}

/*
 * Users start as if caught in mid-cycle: evenly spread if they think for a constant time, and with
 * a whole think time ahead if it is exponential.
 */
static void start_users(struct traffic *traffic)
{
    const struct simulated_load *load = &traffic->load;
    double randomness = fmin(traffic->model->route.think_variation, 1);

    for (uint64_t user = 0; user < load->users; user++) {
        double even = (double)user / (double)load->users;
        double drawn = draws_factor(traffic->draws, THINK_STREAM, ~user);

        schedule(traffic, load->cycle * (randomness * drawn + (1 - randomness) * even), NO_JOB);
    }
    if (!load->users)
        schedule(traffic, 0, NO_JOB);
}

int traffic_open(struct traffic *traffic, const struct model *model, const struct draws *draws,
                 struct simulated_load load)
{
    traffic->model = model;
    traffic->draws = draws;
    traffic->load = load;
    processors_open(&traffic->processors, model);
    for (size_t s = 0; s < model->route.step_count; s++) {
        traffic->holds[s] = route_step_holds(model, &model->route.steps[s]);
        traffic->response_step += !model->route.steps[s].is_after_response;
    }
    for (size_t k = 0; k < model->station_count; k++)
        if (model->stations[k].type == MODEL_QUEUE && isfinite(model->stations[k].servers) &&
            fcfs_open(&traffic->sites[k].queue, model, k))
            return -ENOMEM;
    start_users(traffic);
    return traffic->lacks_memory ? -ENOMEM : 0;
}

void traffic_free(struct traffic *traffic)
{
    for (size_t k = 0; k < ROUTE_STATIONS_MAX; k++)
        fcfs_free(&traffic->sites[k].queue);
    processors_free(&traffic->processors);
    agenda_free(&traffic->agenda);
    free(traffic->jobs);
}
