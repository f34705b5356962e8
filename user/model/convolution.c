/*
 * Buzen's convolution, an exact method. Every way of placing the users at the stations has a
 * weight, in proportion to its chance. G(n) is the sum of the weights for the population n.
 *
 * A queue's weights are the coefficients of the series F(x) = sum over j of x^j /
 * (rate(1)...rate(j)). Here x = sum over the classes of D_c z_c, where D_c is the demand and the
 * power of z_c counts the class's users. G is the product of all the stations' series, and a
 * "table" below is such a product, with one coefficient for each population.
 *
 * Putting a queue's derivative F' in place of its F gives a product H in which each state with j
 * jobs there is weighted by (j + 1)/rate(j + 1), so its stretch is H(n)/G(n). Nothing is ever
 * subtracted, so no digits cancel however many users or servers there are.
 * tests/cli/test_solvers.py checks it against a sum over all states.
 */
#include <stdlib.h>
#include <string.h>

#include "model/exact.h"
#include "model/wide.h"

/* What one product and sum of wide numbers counts for in struct cost. */
#define STEPS_PER_TERM 4

struct convolution {
    const struct network *network;
    const struct lattice *lattice;
    const struct request *requests;
    size_t request_count;
    struct wide *whole;   /* G, the product over all stations. */
    struct wide *scratch; /* Holds each product as it is made. */
};

enum direction {
    GEOMETRIC, /* Upwards, so each entry builds on new ones: table = weight base / (1 - x/rate) */
    HORNER,    /* Downwards, so it builds on old ones: table = weight base + table x/rate */
};

/* One sweep over a table, as `direction` describes, at the queue's rate with `level` present. */
static void pass(const struct lattice *lattice, struct wide *table, enum direction direction,
                 const struct wide *base, double weight, const struct queue *queue, size_t level)
{
    struct population at = direction == HORNER ? lattice->most : (struct population){0};
    double factors[MODEL_CLASSES_MAX];

    for (size_t c = 0; c < lattice->class_count; c++)
        factors[c] = queue->demands[c] / queue_rate(queue, level);
    for (size_t step = 0; step < lattice->size; step++) {
        size_t index = direction == HORNER ? lattice->size - 1 - step : step;
        struct wide sum = wide_times(base[index], weight);

        for (size_t c = 0; c < lattice->class_count; c++)
            if (at.users[c])
                sum = wide_sum(sum, wide_times(table[index - lattice->strides[c]], factors[c]));
        table[index] = sum;
        if (direction == HORNER)
            lattice_previous(lattice, &at);
        else
            lattice_next(lattice, &at);
    }
}

/*
 * Multiplies `table` by F of each of these queues. With m rates, F nests as 1 + x/rate(1) (1 +
 * x/rate(2) (...)), and its innermost part is 1/(1 - x/rate(m)) because the last rate continues.
 * The passes work from there outwards.
 */
static void add_queues(const struct convolution *work, struct wide *table, size_t first, size_t end)
{
    const struct lattice *lattice = work->lattice;

    for (size_t k = first; k < end; k++) {
        const struct queue *queue = &work->network->queues[k];

        pass(lattice, work->scratch, GEOMETRIC, table, 1, queue, queue->rate_count);
        for (size_t level = queue->rate_count - 1; level > 0; level--)
            pass(lattice, work->scratch, HORNER, table, 1, queue, level);
        memcpy(table, work->scratch, lattice->size * sizeof(*table));
    }
}

/* Gives each request the stretch of queue k. `scratch` must hold H times its first rate. */
static void answer(const struct convolution *work, size_t k)
{
    for (size_t i = 0; i < work->request_count; i++) {
        const struct request *request = &work->requests[i];

        request->stretches[k] =
            wide_ratio(work->scratch[request->index], work->whole[request->index]) /
            work->network->queues[k].rates[0];
    }
}

/*
 * Multiplies `rest`, which is G without queue k, by that queue's F'. With m rates and y =
 * x/rate(m), the innermost part of F' is (m - 1)/(1 - y) + 1/(1 - y)^2.
 */
static void answer_varying(const struct convolution *work, const struct wide *rest, size_t k)
{
    const struct lattice *lattice = work->lattice;
    const struct queue *queue = &work->network->queues[k];
    struct wide *table = work->scratch;
    size_t last = queue->rate_count;

    pass(lattice, table, GEOMETRIC, rest, 1, queue, last);
    for (size_t index = 0; index < lattice->size; index++)
        table[index] = wide_sum(table[index], wide_times(rest[index], last - 1));
    pass(lattice, table, GEOMETRIC, table, 1, queue, last);
    for (size_t level = last; level > 1; level--)
        pass(lattice, table, HORNER, rest, level - 1, queue, level);
    answer(work, k);
}

/*
 * Answers for each of these queues, which needs G without it. Dividing G by its F would subtract,
 * so instead one half of the queues is multiplied in and the other half treated likewise: L log L
 * products for L queues. `rest` must lack all these queues, and is used up.
 */
static int leave_each_out(const struct convolution *work, struct wide *rest, size_t first,
                          size_t end)
{
    for (; end - first > 1; first += (end - first) / 2) {
        size_t middle = first + (end - first) / 2, bytes = work->lattice->size * sizeof(*rest);
        struct wide *copy = malloc(bytes);
        int result;

        if (!copy)
            return -ENOMEM;
        memcpy(copy, rest, bytes);
        add_queues(work, copy, middle, end);
        result = leave_each_out(work, copy, first, middle);
        free(copy);
        if (result)
            return result;
        add_queues(work, rest, first, middle);
    }
    if (first < end)
        answer_varying(work, rest, first);
    return 0;
}

/*
 * Starts a table with the weights of all users being at no queue: the product over the classes of
 * Z^n/n!, for n users with the delay Z.
 */
static void fill_with_delays(const struct convolution *work, struct wide *table)
{
    const struct lattice *lattice = work->lattice;
    struct population at = {0};

    table[0] = WIDE_ONE;
    for (size_t index = 1; index < lattice->size; index++) {
        size_t c = 0;

        lattice_next(lattice, &at);
        while (c + 1 < lattice->class_count && !at.users[c])
            c++;
        table[index] =
            wide_times(table[index - lattice->strides[c]], work->network->delays[c] / at.users[c]);
    }
}

int convolve(const struct network *network, const struct lattice *lattice, size_t queues,
             const struct request *requests, size_t count)
{
    struct wide *rest = calloc(lattice->size, 3 * sizeof(*rest));
    struct convolution work = {network, lattice, requests, count, NULL, NULL};
    int result;

    if (!rest)
        return -ENOMEM;
    work.whole = rest + lattice->size;
    work.scratch = work.whole + lattice->size;
    fill_with_delays(&work, rest);
    add_queues(&work, rest, network->varying_count, network->queue_count);
    memcpy(work.whole, rest, lattice->size * sizeof(*rest));
    add_queues(&work, work.whole, 0, network->varying_count);
    /* At a fixed rate F' is F squared over the rate, so H needs no table without the queue. */
    for (size_t k = network->varying_count; k < queues; k++) {
        pass(lattice, work.scratch, GEOMETRIC, work.whole, 1, &network->queues[k], 1);
        answer(&work, k);
    }
    result = leave_each_out(&work, rest, 0, network->varying_count);
    free(rest);
    return result;
}

struct cost convolution_cost(const struct network *network, const struct population *most)
{
    double points = lattice_points(network, most), passes = 1;
    double halvings = network->varying_count ? ceil(log2(network->varying_count)) : 0;

    for (size_t k = 0; k < network->queue_count; k++)
        passes += network->queues[k].rate_count * (k < network->varying_count ? 2 + halvings : 2);
    return (struct cost){
        .steps = STEPS_PER_TERM * points * passes * (network->class_count + 1),
        .bytes = points * (3 + halvings) * sizeof(struct wide),
    };
}
