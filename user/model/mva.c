/*
 * Exact mean value analysis (MVA), which adds one user at a time. A job finds the mean queues of
 * the population without its user, and those give its time at each queue. The times give the
 * throughput, and by Little's law the mean queues of the larger population.
 *
 * At a queue with several rates the textbook recursion gets the chance of an empty queue by
 * subtracting from 1, which leaves only rounding noise near saturation. So those queues' stretches
 * come from the convolution, and the recursion runs over the rest.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/exact.h"

/*
 * For every population, a row with the stretch of each queue that has several rates. NULL without
 * memory.
 */
static double *varying_stretches(const struct network *network, const struct lattice *lattice)
{
    double *table = calloc(lattice->size, network->varying_count * sizeof(*table));
    struct request *all = calloc(lattice->size, sizeof(*all));

    for (size_t index = 0; table && all && index < lattice->size; index++)
        all[index] = (struct request){index, table + index * network->varying_count};
    if (!table || !all || convolve(network, lattice, network->varying_count, all, lattice->size)) {
        free(table);
        table = NULL;
    }
    free(all);
    return table;
}

/* Adds one class's mean queues to `row`, given the stretches that its jobs find. */
static void add_class(const struct network *network, size_t c, uint64_t users, const double *found,
                      double *row)
{
    double cycle = network->delays[c], throughput;

    for (size_t k = 0; k < network->queue_count; k++)
        cycle += network->queues[k].demands[c] * found[k];
    throughput = users / cycle;
    for (size_t k = network->varying_count; k < network->queue_count; k++)
        row[k] += throughput * network->queues[k].demands[c] * found[k];
}

/*
 * `rows` is a ring of the stretches at the last `depth` populations, which is as far as any class
 * looks back. At a queue with one rate an entry starts at 1, for the job's own service, gains each
 * class's mean queue, and is then divided by the rate.
 */
static void recurse(const struct network *network, const struct lattice *lattice,
                    const double *varying, double *rows, size_t depth,
                    const struct request *requests, size_t count)
{
    size_t width = network->queue_count, first = network->varying_count, slot = 0, next = 0;
    struct population at = {0};

    for (size_t index = 0; next < count; index++) {
        double *row = rows + slot * width;

        for (size_t k = 0; k < width; k++)
            row[k] = k < first ? varying[index * first + k] : 1;
        for (size_t c = 0; c < network->class_count; c++) {
            size_t back = lattice->strides[c];

            if (at.users[c])
                add_class(network, c, at.users[c],
                          rows + (slot >= back ? slot - back : slot + depth - back) * width, row);
        }
        for (size_t k = first; k < width; k++)
            row[k] /= network->queues[k].rates[0];
        for (; next < count && requests[next].index == index; next++)
            memcpy(requests[next].stretches, row, width * sizeof(*row));
        lattice_next(lattice, &at);
        slot = slot + 1 < depth ? slot + 1 : 0;
    }
}

/* The last class's stride, which is the longest, and one row for the population being made. */
static double ring_depth(const struct network *network, const struct population *most)
{
    return lattice_points(network, most) / (most->users[network->class_count - 1] + 1.0) + 1;
}

int mean_value_analysis(const struct network *network, const struct lattice *lattice,
                        const struct request *requests, size_t count)
{
    size_t depth = (size_t)ring_depth(network, &lattice->most);
    double *varying = network->varying_count ? varying_stretches(network, lattice) : NULL;
    double *rows = calloc(depth, network->queue_count * sizeof(*rows));
    bool ready = rows && (varying || !network->varying_count);

    if (ready)
        recurse(network, lattice, varying, rows, depth, requests, count);
    free(rows);
    free(varying);
    return ready ? 0 : -ENOMEM;
}

struct cost mean_value_cost(const struct network *network, const struct population *most)
{
    double points = lattice_points(network, most);
    struct cost cost = {0};

    if (network->varying_count) {
        cost = convolution_cost(network, most);
        cost.bytes += points * (network->varying_count * sizeof(double) + sizeof(struct request));
    }
    cost.steps += 2 * points * (network->queue_count + 4) * (network->class_count + 1);
    cost.bytes += ring_depth(network, most) * network->queue_count * sizeof(double);
    return cost;
}
