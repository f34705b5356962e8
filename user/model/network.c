/*
 * Builds the network that the solvers work on, and refuses a model that has no steady state or no
 * finite throughput.
 */
#include "model/network.h"

#include <stdlib.h>

#include "base/units.h"
#include "model/wide.h"

/*
 * Bounds the time and memory spent on the queues' rates, before any method runs. Under an open load
 * the work for one station grows with its servers times its rates.
 */
#define SHIFT_STEPS_MAX 1e9

static size_t speed_count(const struct model_station *station)
{
    return station->rates ? station->rate_count : (size_t)station->servers;
}

/*
 * Gives the queue the rates that its users see once the open classes have taken their part.
 *
 * A station is described by the series F(x) = sum over j of x^j / (speed(1)...speed(j)), in which
 * the ratio of each coefficient to the next is a speed. Under an open load L its users see F(x +
 * L). `terms` gets that series' coefficients by Horner's rule, from the geometric tail past the
 * last speed down to level 1. Nothing in the loop subtracts, so no digits cancel.
 */
static int slow_by_open_load(struct queue *queue, const struct model_station *station)
{
    size_t speeds = speed_count(station), last = queue->rate_count;
    double top = station_speed(station, speeds), spare = top - queue->open_load;
    struct wide *terms = calloc(last + 1, sizeof(*terms));

    if (!terms)
        return -ENOMEM;
    terms[0] = wide_times(WIDE_ONE, top / spare);
    for (size_t j = 1; j <= last; j++)
        terms[j] = wide_times(terms[j - 1], 1 / spare);
    for (size_t level = speeds - 1; level > 0; level--) {
        double slowness = 1 / station_speed(station, level);

        for (size_t j = last + 1; j-- > 0;)
            terms[j] = wide_sum(wide_times(terms[j], queue->open_load * slowness),
                                j ? wide_times(terms[j - 1], slowness) : WIDE_ONE);
    }
    for (size_t j = 0; j < last; j++)
        queue->rates[j] = wide_ratio(terms[j], terms[j + 1]);
    free(terms);
    return 0;
}

static double open_load(const struct model *model, const struct model_station *station)
{
    double load = 0;

    for (size_t c = 0; c < model->class_count; c++)
        load += model->classes[c].arrival_rate * station->work[c].demand;
    return load;
}

/* What the open classes ask of the station, as a share of its speed with a long queue. */
static double open_share(const struct model *model, const struct model_station *station)
{
    if (isinf(station->servers))
        return 0;
    return open_load(model, station) / station_speed(station, speed_count(station));
}

int fail_overloaded(const char *station, double arrival_rate, double share, struct error *error)
{
    return fail(error, -EINVAL,
                "%s is overloaded: %s arrivals a second ask for %s of its capacity, so its queue "
                "grows without end. It saturates at %s a second",
                station, human_number(arrival_rate).text, human_percent(share).text,
                human_number(arrival_rate / share).text);
}

static int check_stable(const struct model *model, struct error *error)
{
    const struct model_station *worst = NULL;
    double share = 0;

    for (size_t k = 0; k < model->station_count; k++) {
        if (open_share(model, &model->stations[k]) > share) {
            worst = &model->stations[k];
            share = open_share(model, worst);
        }
    }
    if (!worst || !is_overload(share))
        return 0;
    return fail_overloaded(worst->name, model_arrival_rate(model), share, error);
}

static int check_cycles(const struct model *model, struct error *error)
{
    for (size_t c = 0; c < model->class_count; c++) {
        double cycle = model->classes[c].think_time;

        for (size_t k = 0; k < model->station_count; k++)
            cycle += model->stations[k].work[c].demand;
        if (cycle == 0 && !model->classes[c].open)
            return fail(error, -EINVAL,
                        "class '%s' has no demand and no think_time, so its throughput is infinite",
                        model->classes[c].name);
    }
    return 0;
}

static int fill_queue(struct queue *queue, const struct network *network,
                      const struct model_station *station)
{
    queue->demands = calloc(network->class_count + queue->rate_count, sizeof(double));
    if (!queue->demands)
        return -ENOMEM;
    queue->rates = queue->demands + network->class_count;
    queue->variability = station->variability;
    for (size_t c = 0; c < network->class_count; c++)
        queue->demands[c] = station->work[network->classes[c]].demand;
    if (queue->open_load > 0)
        return slow_by_open_load(queue, station);
    for (size_t j = 0; j < queue->rate_count; j++)
        queue->rates[j] = station_speed(station, j + 1);
    return 0;
}

/* Lists the queues with several rates, or the others. Returns the steps that filling them takes. */
static double list_queues(struct network *network, const struct model *model, uint64_t most_users,
                          bool varying)
{
    double steps = 0;

    for (size_t k = 0; k < model->station_count; k++) {
        const struct model_station *station = &model->stations[k];
        struct queue queue = {.station = k, .open_load = open_load(model, station)};

        if (isinf(station->servers))
            continue;
        queue.rate_count = (size_t)fmin(speed_count(station), most_users + 1);
        if ((queue.rate_count > 1) != varying)
            continue;
        steps += queue.rate_count * (queue.open_load > 0 ? speed_count(station) + 20.0 : 20.0);
        network->queues[network->queue_count++] = queue;
    }
    return steps;
}

static void list_classes(struct network *network, const struct model *model)
{
    for (size_t c = 0; c < model->class_count; c++) {
        double delay = model->classes[c].think_time;

        if (model->classes[c].open)
            continue;
        for (size_t k = 0; k < model->station_count; k++)
            if (isinf(model->stations[k].servers))
                delay += model->stations[k].work[c].demand;
        network->delays[network->class_count] = delay;
        network->classes[network->class_count++] = c;
    }
}

int network_reduce(struct network *network, const struct model *model, uint64_t most_users,
                   struct error *error)
{
    double steps;

    *network = (struct network){0};
    if (!model->station_count || !model->class_count)
        return fail(error, -EINVAL, "the model has no stations");
    if (check_stable(model, error) || check_cycles(model, error))
        return -EINVAL;
    network->queues = calloc(model->station_count, sizeof(*network->queues));
    if (!network->queues)
        return fail_no_memory(error);
    list_classes(network, model);
    steps = list_queues(network, model, most_users, true);
    network->varying_count = network->queue_count;
    steps += list_queues(network, model, most_users, false);
    if (steps > SHIFT_STEPS_MAX)
        return fail(error, -E2BIG,
                    "the model is too large for any method: make the stations with thousands of "
                    "servers \"infinite\"");
    for (size_t k = 0; k < network->queue_count; k++)
        if (fill_queue(&network->queues[k], network, &model->stations[network->queues[k].station]))
            return fail_no_memory(error);
    return 0;
}

void network_free(struct network *network)
{
    for (size_t k = 0; k < network->queue_count; k++)
        free(network->queues[k].demands);
    free(network->queues);
    *network = (struct network){0};
}
