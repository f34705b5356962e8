/* The exact methods, which visit every population from none up to the largest asked for. */
#pragma once

#include "model/network.h"

/* Those populations, numbered so that one user fewer of class c lies strides[c] earlier. */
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

/* These return 0 or -ENOMEM. convolve() answers for the first `queues`: all, or the varying. */
int convolve(const struct network *network, const struct lattice *lattice, size_t queues,
             const struct request *requests, size_t count);
int mean_value_analysis(const struct network *network, const struct lattice *lattice,
                        const struct request *requests, size_t count);

struct cost convolution_cost(const struct network *network, const struct population *most);
struct cost mean_value_cost(const struct network *network, const struct population *most);
