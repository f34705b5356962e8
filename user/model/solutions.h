/* Lists of a model's answers at several loads. A load is users, or without any arrivals a second.
 */
#pragma once

#include "model/solver.h"

/* Bounds the memory of a list: its answers times stations times classes. */
#define PREDICTION_CELLS_MAX 2000000

/* Zeroed memory is an empty list. */
struct solutions {
    struct solution *items;
    size_t count;
};

enum on_overload {
    OVERLOAD_FAILS,
    OVERLOAD_ANSWERS, /* With no stations, the highest throughput and an infinite response time. */
};

/* An empty list with room for so many answers of that model. */
int solutions_reserve(struct solutions *solutions, const struct model *model, size_t count,
                      struct error *error);
/* With no loads it answers once, at the model's own. Each range is just the answer. */
int solutions_at(struct solutions *solutions, const struct model *model, enum method method,
                 const double *loads, size_t count, enum on_overload on_overload,
                 struct error *error);
void solutions_free(struct solutions *solutions);

double model_load(const struct model *model);
double solution_load(const struct solution *solution);
/* Stretches the ranges of `solution` to hold this throughput and response time. */
void solution_widen(struct solution *solution, double throughput, double response_time);
