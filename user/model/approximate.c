/*
 * Exact mean value analysis needs the queues with one user fewer, and so every smaller population.
 * These methods guess those queues from the full population's, and iterate until guess and result
 * agree. They work on *shares*: the fraction of a class's users that is at each queue.
 *
 * Bard-Schweitzer assumes that taking one user away leaves every share as it was. Linearizer
 * (Chandy and Neuse) measures how the shares do change, by solving the network with one user fewer
 * of each class in turn, and assumes only that the change is the same for the next user taken away.
 * tests/cli/test_solvers.py holds the throughputs of small networks within 15% and 5% of exact.
 */
#include "model/approximate.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/*
 * The iteration has settled when no share changes by more than this part of itself. Looser would
 * stop early where it creeps, as at almost equal bottlenecks; tighter would near rounding noise,
 * which never settles.
 */
#define TOLERANCE 1e-11
/*
 * When to give up: after this many iterations at one population, or this much work in all, in the
 * steps of struct cost. Lower refuses models that would settle, and higher delays the refusal,
 * which tests/cli/test_solvers.py provokes.
 */
#define ITERATIONS_MAX 2000000
#define STEPS_MAX 5e9
/*
 * An iteration that has not settled by then may be swinging, so from there on a share moves only
 * part of the way. Damping sooner or harder slows those that were not swinging.
 */
#define UNDAMPED_ITERATIONS 1000
#define DAMPED_PACE 0.7
/* Each round refines the changes, and costs a solution for each class and one more. */
#define LINEARIZER_ROUNDS 3

/* A table has a row of queues for each class, and one more for open arrivals. */
struct iteration {
    const struct network *network;
    size_t classes, queues, table;
    double *stretches;   /* A table: the answer so far. */
    double *tilts;       /* A table: see crowd_stretch(). */
    double *corrections; /* A table: what Linearizer adds to the queue that a class finds. */
    double *totals;      /* A row: the mean queues. */
    double *visitors;    /* A row: the users who ever come there. */
    /* Tables: a class's share at each queue, in the whole population and with one user fewer. */
    double *shares, *fewer;
    /* For each class taken from, a table of fewer - shares. NULL for Schweitzer. */
    double *changes;
    double steps; /* The work done so far. */
};

/* Works out what stays fixed while one population settles. */
static void prepare(struct iteration *work, const struct population *population)
{
    memset(work->corrections, 0, work->table * sizeof(double));
    memset(work->visitors, 0, work->queues * sizeof(double));
    for (size_t c = 0; c < work->classes; c++) {
        for (size_t k = 0; k < work->queues; k++)
            if (work->network->queues[k].demands[c] > 0)
                work->visitors[k] += population->users[c];
        for (size_t from = 0; work->changes && from < work->classes; from++) {
            const double *change = work->changes + from * work->table + c * work->queues;
            double users = (double)population->users[c] - (c == from);

            for (size_t k = 0; k < work->queues; k++)
                work->corrections[from * work->queues + k] += users * change[k];
        }
    }
}

static void add_up(struct iteration *work, const struct population *population,
                   const double *shares)
{
    memset(work->totals, 0, work->queues * sizeof(double));
    for (size_t c = 0; c < work->classes; c++)
        for (size_t k = 0; k < work->queues; k++)
            work->totals[k] += population->users[c] * shares[c * work->queues + k];
}

/*
 * Moves one class's shares by `pace` of the way to their next values, and returns the largest
 * relative change. Its job finds the mean queue less its own user's share of it. The new share is
 * that queue's part of the time that one cycle takes.
 */
static double update_class(struct iteration *work, size_t c, double *shares, double pace)
{
    const struct queue *queues = work->network->queues;
    double cycle = work->network->delays[c], largest = 0;
    size_t row = c * work->queues;

    for (size_t k = 0; k < work->queues; k++) {
        struct crowd crowd = {work->totals[k] - shares[row + k] + work->corrections[row + k],
                              (uint64_t)(work->visitors[k] - (queues[k].demands[c] > 0))};

        if (queues[k].demands[c] == 0)
            continue;
        work->stretches[row + k] =
            crowd_stretch(&queues[k], crowd, &work->tilts[row + k], &work->steps);
        cycle += queues[k].demands[c] * work->stretches[row + k];
    }
    for (size_t k = 0; k < work->queues; k++) {
        double share = queues[k].demands[c] * work->stretches[row + k] / cycle;
        double change = fabs(share - shares[row + k]);

        if (change > largest * share && share > 0)
            largest = change / share;
        shares[row + k] += pace * (share - shares[row + k]);
    }
    work->steps += 4.0 * work->queues;
    return largest;
}

static int settle(struct iteration *work, const struct population *population, double *shares)
{
    prepare(work, population);
    for (int i = 0; i < ITERATIONS_MAX && work->steps < STEPS_MAX; i++) {
        double largest = 0;

        add_up(work, population, shares);
        for (size_t c = 0; c < work->classes; c++)
            if (population->users[c])
                largest = fmax(largest, update_class(work, c, shares,
                                                     i < UNDAMPED_ITERATIONS ? 1 : DAMPED_PACE));
        if (largest < TOLERANCE)
            return 0;
    }
    return -EDOM;
}

/* Linearizer's step: how each share differs with one user fewer of each class. */
static int measure_changes(struct iteration *work, const struct population *population,
                           double *changes)
{
    for (size_t from = 0; from < work->classes; from++) {
        struct population smaller = *population;

        if (!smaller.users[from])
            continue;
        smaller.users[from]--;
        memcpy(work->fewer, work->shares, work->table * sizeof(double));
        if (settle(work, &smaller, work->fewer))
            return -EDOM;
        for (size_t i = 0; i < work->table; i++)
            changes[from * work->table + i] = work->fewer[i] - work->shares[i];
    }
    return 0;
}

static int solve(struct iteration *work, const struct population *population, double *changes)
{
    size_t open_row = work->classes * work->queues;

    for (size_t c = 0; c < work->classes; c++)
        for (size_t k = 0; k < work->queues; k++)
            if (work->network->queues[k].demands[c] > 0)
                work->shares[c * work->queues + k] = 1.0 / work->queues;
    if (settle(work, population, work->shares))
        return -EDOM;
    for (int round = 0; changes && round < LINEARIZER_ROUNDS; round++) {
        /* A round reads the last one's changes while it writes its own. */
        double *fresh = changes + round % 2 * work->classes * work->table;

        if (measure_changes(work, population, fresh))
            return -EDOM;
        work->changes = fresh;
        if (settle(work, population, work->shares))
            return -EDOM;
    }
    for (size_t k = 0; k < work->queues; k++)
        work->stretches[open_row + k] = crowd_stretch(
            &work->network->queues[k], (struct crowd){work->totals[k], (uint64_t)work->visitors[k]},
            &work->tilts[open_row + k], &work->steps);
    return 0;
}

int approximate(const struct network *network, const struct population *population, bool linearize,
                double *answer)
{
    size_t table = answer_size(network), classes = network->class_count;
    double *memory = calloc((6 + (linearize ? 2 * classes : 0)) * table, sizeof(double));
    struct iteration work = {.network = network,
                             .classes = classes,
                             .queues = network->queue_count,
                             .table = table,
                             .stretches = answer};
    int result;

    if (!memory)
        return -ENOMEM;
    work.tilts = memory;
    work.corrections = memory + table;
    work.totals = memory + 2 * table;
    work.visitors = memory + 3 * table;
    work.shares = memory + 4 * table;
    work.fewer = memory + 5 * table;
    result = solve(&work, population, linearize ? memory + 6 * table : NULL);
    free(memory);
    return result;
}
