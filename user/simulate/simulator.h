/* A station of k servers, simulated event by event in whole nanoseconds. */
#pragma once

#include <stdbool.h>

#include "simulate/device.h"

#define SERVERS_INFINITE UINT64_MAX
/* The most jobs present at once, and the most users. */
#define SIMULATOR_JOBS_MAX 1000000
#define SIMULATOR_DIES_MAX 4096

struct listed_job {
    int64_t arrival_ns, service_ns;
};

/* Jobs come from `list` if there is one, else from `users` if any, else by `interarrival`. */
struct simulation {
    uint64_t seed;
    uint64_t servers;
    bool are_dies;      /* Each job is bound to one server, at random, and queues for that alone. */
    int64_t quantum_ns; /* Round robin's. 0 is first come, first served. */
    struct distribution service;
    struct size_mix sizes; /* A job's service is in proportion to its size, with the same mean. */
    struct bucket bucket;
    struct stalls stalls;

    struct distribution interarrival;
    uint64_t users;
    struct distribution think;
    const struct listed_job *list; /* Those that arrive together queue in this order. */
    size_t list_count;

    /* Arrivals stop at whichever comes first, and the station drains. 0 sets no limit. */
    uint64_t jobs;
    int64_t duration_ns;
};

struct simulated_event {
    bool is_completion; /* Otherwise an arrival, whose start_ns means nothing yet. */
    int64_t now_ns;
    int64_t arrival_ns;
    int64_t start_ns; /* When a server first took the job. */
    uint64_t found;   /* The jobs present when it arrived. */
    uint64_t bytes;
};

struct simulator;

/* The jobs a second that it can do for ever. INFINITY if nothing limits them. */
double simulation_capacity(const struct simulation *plan);

/* Keeps nothing that `simulation` points to. */
int simulator_open(struct simulator **simulator, const struct simulation *simulation,
                   struct error *error);
/* The next event in order of time. Returns 1, 0 at the end, or a negative errno. */
int simulator_next(struct simulator *simulator, struct simulated_event *event, struct error *error);
void simulator_close(struct simulator *simulator);
