/* A model's answers at one load or at many, as the views take them. */
#pragma once

#include "model/comparison.h"

/* Bounds the memory of a list: its answers times stations times classes. */
#define PREDICTION_CELLS_MAX 2000000

/* Zeroed memory is an empty list. */
struct solutions {
    struct solution *items;
    size_t count;
};

/* At each of these numbers of users, or with none given at the model's own load. */
int solutions_at(struct solutions *solutions, const struct model *model, enum method method,
                 const uint64_t *users, size_t count, struct error *error);
/* From the lightest load to well past the knee and `asked`, or for an open model to saturation. */
int solutions_for_curve(struct solutions *solutions, const struct model *model, enum method method,
                        const struct solution *asked, struct error *error);
void solutions_free(struct solutions *solutions);

struct prediction {
    const char *origin; /* The file that the model came from. */
    const struct model *model;
    struct solutions results;
    struct solutions curve;                 /* Only for views that draw. */
    double max_response;                    /* The target that set the load, or 0. */
    const struct measured_system *measured; /* What the model was built from, or NULL. */
    const struct comparison *comparison;    /* May be NULL. */
    struct notes doubts;
};

/* How far the bottleneck lets the throughput rise, with the mix of jobs as it is. */
double solution_max_throughput(const struct solution *solution);
