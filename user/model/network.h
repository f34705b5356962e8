/*
 * A model reduced to what its users compete for. Delays join the think time, and open classes
 * become slower rates at the queues. That is exact in a product-form network: one in which the
 * chance of a state is a product of one factor for each station, as with exponential service.
 *
 * Every method then answers one question: what is each queue's *stretch*, the factor by which a
 * job's time there exceeds its demand? An arriving job sees the network as it would be on average
 * with that job's user taken out (the arrival theorem). So the stretch is 1 + Q at a single server
 * whose mean queue is then Q, and in general the mean of (j + 1)/rate(j + 1) over the j jobs found.
 */
#pragma once

#include "model/model.h"

struct queue {
    size_t station;    /* Its index in the model. */
    double *demands;   /* By closed class. */
    double *rates;     /* With 1, 2, ... users present. The last continues. */
    size_t rate_count; /* No more than the users can reach. */
    double variability;
    double open_load; /* The sum of arrival rate times demand. */
};

struct network {
    size_t class_count;                /* Closed classes only, here and in each population. */
    size_t classes[MODEL_CLASSES_MAX]; /* Their indices in the model. */
    double delays[MODEL_CLASSES_MAX];  /* Think time, and demands at delay stations. */
    struct queue *queues;              /* Those with several rates come first. */
    size_t queue_count, varying_count; /* All, and those with several rates. */
};

/* How many users each closed class has. */
struct population {
    uint64_t users[MODEL_CLASSES_MAX];
};

/* Good for populations of up to `most_users` in all. Free it even after a failure. */
int network_reduce(struct network *network, const struct model *model, uint64_t most_users,
                   struct error *error);
void network_free(struct network *network);

/* For arrivals that ask for this share of a station's capacity. 1 may have been rounded down. */
static inline bool is_overload(double share)
{
    return share >= 1 - 1e-14;
}

/* Says so, and returns -EINVAL. */
int fail_overloaded(const char *station, double arrival_rate, double share, struct error *error);

/*
 * An answer has one row of queue_count stretches for each closed class, as its jobs find them, and
 * a last row for the whole population, as open arrivals find it.
 */
static inline size_t answer_size(const struct network *network)
{
    return (network->class_count + 1) * network->queue_count;
}

/* Its speed with this many users present, from 1 up. */
static inline double queue_rate(const struct queue *queue, uint64_t users)
{
    return queue->rates[(users < queue->rate_count ? users : queue->rate_count) - 1];
}

/* What the queue's variability adds to the stretch that open classes cause by themselves. */
static inline double open_variability(const struct queue *queue)
{
    return (queue->variability - 1) * (1 / queue->rates[0] - 1);
}
