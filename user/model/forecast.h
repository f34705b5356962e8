/* Answers with their ranges, from a model file or from the models of one or more recorded loads. */
#pragma once

#include "model/basis.h"
#include "model/solutions.h"

/* Each has a sentence among the findings, which struct claims must hold. */
#define RECORDED_LOADS_MAX 16

/*
 * Several bases are all closed or all open, and in rising order of load. The load that is asked
 * about is that of the last one's likely model, forecast_asked().
 */
struct forecast {
    struct basis *bases;
    size_t count;
    enum method method;
    struct model shown; /* Names the stations of the answers: see forecast_show(). */
};

/* With room for the bases, and none yet. Free it even after a failure. */
int forecast_open(struct forecast *forecast, enum method method, struct error *error);
/*
 * Fits a load and puts it in its place. Of two equal loads the one with more jobs stays. The other
 * gets a caveat. Fails as basis_check() does.
 */
int forecast_add(struct forecast *forecast, const struct measured_system *measured,
                 const char *origin, struct claims *doubts, struct error *error);
/* Goes through all models of all bases: the one numbered `index`, or NULL past the last. */
struct model *forecast_model(const struct forecast *forecast, size_t index);

static inline struct model *forecast_asked(const struct forecast *forecast)
{
    return &forecast->bases[forecast->count - 1].models.likely;
}

/* The basis that counts most at a load, which is a number of users or of arrivals a second. */
const struct basis *forecast_nearest(const struct forecast *forecast, double load);
/* Fills `shown` with the stations of the basis nearest to `load`, and then any that others have. */
int forecast_show(struct forecast *forecast, double load, struct error *error);

/* After forecast_show(). With no loads it answers once, at the load that is asked about. */
int forecast_solve(const struct forecast *forecast, const double *loads, size_t count,
                   struct solutions *solutions, struct error *error);
/* Asks about the most load whose mean response time is within `seconds`. */
int forecast_load_for_response(struct forecast *forecast, double seconds, struct error *error);
void forecast_free(struct forecast *forecast);
