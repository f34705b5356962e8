/* Others' requests take exponential times, and the background's arrive as a Poisson stream. */
#include "model/simulation/fcfs.h"

#include "model/simulation/run.h"

/*
 * Others' requests are at least this share of the jobs' demand. Shorter ones would add hardly any
 * different waiting, and take far longer to simulate.
 */
#define VISIT_SHARE_MIN (1.0 / 256)
/* In service times. Longer would be slower; shorter would show a job the last one's backlog. */
#define MEMORY 4
#define MEMORY_MAX 200

enum sender {
    BACKGROUND,
    RIVAL,
    PART_TIME_RIVAL,
};

static double exponential(struct fcfs *queue, double mean)
{
    return distribution_draw_ns(&(struct distribution){SHAPE_EXPONENTIAL, .mean_ns = mean},
                                &queue->random);
}

static double mean_step_time(const struct model *model, size_t k)
{
    double steps = 0;

    for (size_t s = 0; s < model->route.step_count; s++)
        steps += model->route.steps[s].station == k;
    return steps > 0 ? model->stations[k].work[0].demand / steps : 0;
}

static int add_others(struct fcfs *queue, const struct model_station *station)
{
    const struct competition *others = &station->competition;
    double rivals = fmin(others->rivals, MODEL_SERVERS_MAX);
    int result = 0;

    queue->part_time = rivals - floor(rivals);
    for (size_t i = 0; !result && i < (size_t)rivals; i++)
        result = agenda_add(&queue->others, 0, RIVAL);
    if (!result && queue->part_time > 0)
        result = agenda_add(&queue->others, 0, PART_TIME_RIVAL);
    if (result || others->background == 0)
        return result;
    queue->background_gap = queue->visit_time / (others->background * station->servers);
    return agenda_add(&queue->others, 0, BACKGROUND);
}

int fcfs_open(struct fcfs *queue, const struct model *model, size_t k)
{
    const struct model_station *station = &model->stations[k];
    double own = mean_step_time(model, k), idle = 1 - station->competition.background;
    double given = station->competition.visit_time;
    int result = 0;

    *queue = (struct fcfs){.visit_time = given > 0 ? fmax(given, VISIT_SHARE_MIN * own) : own,
                           .random = {k}};
    /* A busy queue forgets slowly: in heavy traffic, as the square of its idle share. */
    queue->memory = fmax(queue->visit_time, own) *
                    fmin(MEMORY * (1 + 1 / (station->servers * idle * idle)), MEMORY_MAX);
    for (size_t i = 0; !result && i < (size_t)station->servers; i++)
        result = agenda_add(&queue->servers, 0, 0);
    return result || own == 0 ? result : add_others(queue, station);
}

/* Returns when the service starts. */
static double serve(struct fcfs *queue, double arrival, double service)
{
    double start = fmax(arrival, agenda_first_time(&queue->servers));

    agenda_postpone_first(&queue->servers, start + service);
    return start;
}

static void serve_next_other(struct fcfs *queue)
{
    struct appointment request = queue->others.items[0];
    double service = exponential(queue, queue->visit_time);
    double next = serve(queue, request.time, service) + service;

    if (request.who == BACKGROUND)
        next = request.time + exponential(queue, queue->background_gap);
    else if (request.who == PART_TIME_RIVAL)
        next += exponential(queue, (next - request.time) * (1 / queue->part_time - 1));
    agenda_postpone_first(&queue->others, fmax(next, nextafter(request.time, INFINITY)));
}

double fcfs_join(struct fcfs *queue, double now, double service, uint64_t *effort)
{
    double arrival = fmin(now - queue->skipped, queue->jobs_leave + queue->memory), start;

    queue->skipped = now - arrival;
    for (; agenda_first_time(&queue->others) <= arrival && *effort < EFFORT_MAX; ++*effort)
        serve_next_other(queue);
    start = serve(queue, arrival, service);
    queue->jobs_leave = fmax(queue->jobs_leave, start + service);
    return start - arrival;
}

void fcfs_free(struct fcfs *queue)
{
    agenda_free(&queue->servers);
    agenda_free(&queue->others);
}
