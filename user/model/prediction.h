/* A forecast's answers at one load or at many, as the views take them. */
#pragma once

#include "model/comparison.h"
#include "model/forecast.h"

struct prediction {
    const char *origin; /* The file that the model came from, or the first of them. */
    const struct forecast *forecast;
    const struct model *model; /* Names the stations of the answers. */
    struct solutions results;
    struct solutions curve; /* Only for views that draw. */
    double max_response;    /* The target that set the load, or 0. */
    /* The recorded load that is nearest to the last answer's. NULL for a model file. */
    const struct measured_system *measured;
    bool uses_parts;                     /* Of a recording whose load varied. */
    const struct comparison *comparison; /* May be NULL. */
    struct claims doubts;
};

/* Answers at each of these numbers of users, or with none at the load that is asked about. */
int prediction_make(struct prediction *prediction, struct forecast *forecast, const double *users,
                    size_t count, struct error *error);
/* From the lightest load to well past the knee and the last answer, or if open to saturation. */
int prediction_add_curve(struct prediction *prediction, struct error *error);
