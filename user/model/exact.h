/*
 * The exact methods, which visit every population from none up to the largest asked for. Their cost
 * is therefore the product of the classes' users.
 */
#pragma once

#include "model/network.h"

/*
 * Those populations, numbered so that the one with a user fewer of class c lies strides[c] earlier.
 * Going through them in order thus meets each after all that it depends on.
 */
struct lattice {
    size_t class_count;
    struct population most;
    size_t strides[MODEL_CLASSES_MAX];
    size_t size;
};

/* Asks for the queues' stretches at one population. Lists of these are in order of index. */
struct request {
    size_t index;
    double *stretches;
};

/* An estimate, from which solver.c decides whether to run a method. */
struct cost {
    double steps; /* Each takes about a nanosecond. */
    double bytes;
};

/* A double, because it may be far too many to number. */
static inline double lattice_points(const struct network *network, const struct population *most)
{
    double points = 1;

    for (size_t c = 0; c < network->class_count; c++)
        points *= most->users[c] + 1.0;
    return points;
}

/* These two step like an odometer, with class 0 turning fastest. */
static inline void lattice_next(const struct lattice *lattice, struct population *at)
{
    for (size_t c = 0; c < lattice->class_count && at->users[c]++ == lattice->most.users[c]; c++)
        at->users[c] = 0;
}

static inline void lattice_previous(const struct lattice *lattice, struct population *at)
{
    for (size_t c = 0; c < lattice->class_count && at->users[c]-- == 0; c++)
        at->users[c] = lattice->most.users[c];
}

/*
 * These return 0 or -ENOMEM. convolve() answers for the first `queues` queues, which must be either
 * all of them or just those with several rates.
 */
int convolve(const struct network *network, const struct lattice *lattice, size_t queues,
             const struct request *requests, size_t count);
int mean_value_analysis(const struct network *network, const struct lattice *lattice,
                        const struct request *requests, size_t count);

struct cost convolution_cost(const struct network *network, const struct population *most);
struct cost mean_value_cost(const struct network *network, const struct population *most);
