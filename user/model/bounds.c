/*
 * Limits on a class's throughput and response time that take no solving. The asymptotic bounds are
 * the extremes: a job waits for no one, or for every other user, and the bottleneck caps the
 * throughput. The balanced bounds are tighter, and come from networks whose queues all have the
 * same demand: the mean one, or the largest.
 *
 * For one class at single servers they are the textbook's. With more servers, rates or classes they
 * rest on the least and most stretch (see network.h) that a queue can have.
 * tests/cli/test_solvers.py checks that exact throughputs lie within them.
 */
#include <math.h>

#include "model/solution.h"

static const struct limits no_limits = {NAN, NAN, NAN, NAN};

/* Sums over the stations, for one class. */
struct demands {
    double delay;        /* At delay stations. */
    double least, most;  /* Residence at the queues: at best, and with every user in the way. */
    double alone;        /* The same with no other user there. */
    double steepest;     /* The most that one other user can add. */
    double largest;      /* Dmax: the largest demand over the speed left for this class. */
    size_t queues;       /* Those that it visits. */
    bool single_servers; /* All of them have one rate. */
};

/* Speed left by the open classes other than `c`. */
static double spare_speed(const struct model *model, const struct queue *queue, size_t c)
{
    const struct model_station *station = &model->stations[queue->station];

    return station_top_speed(station) - queue->open_load +
           model->classes[c].arrival_rate * station->work[c].demand;
}

/* A job finds at most `others` users. Past the last rate the stretch only rises, in a line. */
static void add_queue(struct demands *sums, const struct queue *queue, double demand,
                      uint64_t others)
{
    double alone = 1 / queue->rates[0], least = alone;
    double most = (others + 1) / queue_rate(queue, others + 1);
    double slope = others >= queue->rate_count ? 1 / queue_rate(queue, others + 1) : 0;

    for (uint64_t j = 0; j <= others && j < queue->rate_count; j++) {
        double stretch = (j + 1) / queue->rates[j];

        least = fmin(least, stretch);
        most = fmax(most, stretch);
        if (j)
            slope = fmax(slope, (stretch - alone) / j);
    }
    sums->alone += demand * alone;
    sums->least += demand * (least + fmin(0, open_variability(queue)));
    sums->most += demand * most * fmax(1, queue->variability);
    sums->steepest = fmax(sums->steepest, demand * slope);
    sums->single_servers &= queue->rate_count == 1;
    sums->queues++;
}

static struct demands sum_demands(const struct model *model, const struct network *network,
                                  size_t c, uint64_t others)
{
    struct demands sums = {.single_servers = true};

    for (size_t k = 0; k < model->station_count; k++)
        if (isinf(model->stations[k].servers))
            sums.delay += model->stations[k].work[c].demand;
    for (size_t k = 0; k < network->queue_count; k++) {
        const struct queue *queue = &network->queues[k];
        double demand = model->stations[queue->station].work[c].demand;

        if (demand > 0) {
            add_queue(&sums, queue, demand, others);
            sums.largest = fmax(sums.largest, demand / spare_speed(model, queue, c));
        }
    }
    return sums;
}

/* From the least and the most residence at the queues. */
static struct limits closed_limits(const struct demands *sums, double users, double think,
                                   double least, double most)
{
    double low = fmax(least + sums->delay, users * sums->largest - think);
    double high = fmax(most + sums->delay, low);

    return (struct limits){users / (high + think), users / (low + think), low, high};
}

/*
 * The textbook form needs single servers and one class that has all the users. In it, the divisors
 * allow for the users who are away, thinking or at delays.
 */
static struct limits closed_balanced(const struct demands *sums, const struct solution *solution,
                                     double users, double think)
{
    double others = solution->users - 1.0, away = think + sums->delay, total = sums->alone;

    if (!sums->queues || !sums->single_servers || users < solution->users)
        return closed_limits(sums, users, think, sums->least, total + others * sums->steepest);
    return closed_limits(sums, users, think,
                         total + others * total / sums->queues / (1 + away / total),
                         total + others * sums->steepest / (1 + away / (users * total)));
}

/* An open class has no upper limit on its response time, except from the balanced bounds. */
static void bound_open(struct bounds *bounds, const struct model *model, size_t c,
                       const struct demands *sums)
{
    double rate = model->classes[c].arrival_rate, total = 0, least = 0;
    bool textbook = model->class_count == 1 && sums->queues && !model_has_variability(model);

    for (size_t k = 0; k < model->station_count; k++) {
        const struct model_station *station = &model->stations[k];
        double stretch = 1 / station_speed(station, 1);

        for (size_t j = 2; j <= station->rate_count; j++)
            stretch = fmin(stretch, j / station_speed(station, j));
        least += station->work[c].demand * stretch;
        if (isinf(station->servers))
            continue;
        total += station->work[c].demand;
        textbook &= station->servers == 1 && !station->rates;
    }
    bounds->asymptotic = (struct limits){NAN, bounds->saturation_throughput, least, NAN};
    if (textbook)
        bounds->balanced = (struct limits){NAN, bounds->saturation_throughput,
                                           sums->delay + total / (1 - rate * total / sums->queues),
                                           sums->delay + total / (1 - rate * sums->largest)};
}

struct bounds class_bounds(const struct model *model, const struct network *network,
                           const struct solution *solution, size_t c)
{
    double users = solution->classes[c].users, think = model->classes[c].think_time;
    struct demands sums = sum_demands(model, network, c, solution->users ? solution->users - 1 : 0);
    struct bounds bounds = {no_limits, no_limits, sums.queues ? 1 / sums.largest : NAN, NAN};

    if (model->classes[c].open) {
        bound_open(&bounds, model, c, &sums);
    } else if (users > 0) {
        bounds.knee_users = (sums.alone + sums.delay + think) * bounds.saturation_throughput;
        bounds.asymptotic = closed_limits(&sums, users, think, sums.least, sums.most);
        if (!model_has_variability(model))
            bounds.balanced = closed_balanced(&sums, solution, users, think);
    }
    return bounds;
}
