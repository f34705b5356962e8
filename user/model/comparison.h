/* A prediction beside what was then measured. */
#pragma once

#include "model/fit.h"

/* The customary tolerances for queueing models, as shares of the measured figure. */
#define UTILIZATION_TOLERANCE 0.05
#define QUEUE_TOLERANCE 0.25

struct compared {
    double predicted, measured;
    double error; /* (predicted - measured) / measured */
};

enum judgement {
    TOO_IDLE_TO_JUDGE,
    WITHIN_TOLERANCE,
    OUTSIDE_TOLERANCE,
};

struct station_comparison {
    const char *name;                        /* The model's. */
    struct compared utilization, mean_queue; /* Software has no measured queue. */
    enum judgement judgement;
};

/* Zeroed memory may be freed. */
struct comparison {
    struct compared throughput, response_time;
    bool throughput_in_range, response_time_in_range; /* The measured, in the predicted. */
    struct station_comparison *stations;              /* The model's queues. */
    size_t station_count, misses;
};

/* Fails if the two share no station that was busy enough to judge. */
int comparison_make(struct comparison *comparison, const struct model *model,
                    const struct solution *solution, const struct measured_system *measured,
                    struct error *error);
void comparison_free(struct comparison *comparison);
