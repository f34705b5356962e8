/* Tabulates gamma distributions, and shuffles the order in which jobs draw from them. */
#include "model/simulation/draws.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "simulate/distribution.h"

#define SEED 1
/* The steps in which a density is integrated. */
#define CELLS 4096
/* A variation below this is a constant, and a time below this share of the mean is nothing. */
#define VARIATION_MIN 1e-3
#define NEGLIGIBLE_TIME 1e-6

/* A gamma distribution of mean 1, cut into cells of equal width in the logarithm of the time. */
struct cells {
    double shape, first_log, width;
};

static struct cells cells_of(double variation)
{
    double low = fmax(1 - 7 * variation, NEGLIGIBLE_TIME);
    double high = 1 + 7 * variation + 14 * variation * variation;

    return (struct cells){1 / (variation * variation), log(low), log(high / low) / CELLS};
}

static double cell_time(const struct cells *cells, size_t cell)
{
    return exp(cells->first_log + ((double)cell + 0.5) * cells->width);
}

/* In proportion to its probability. The first cell includes all shorter times. */
static double cell_mass(const struct cells *cells, size_t cell)
{
    double time = cell_time(cells, cell), density = exp(cells->shape * (log(time) - time + 1));

    return density * (cells->width + (cell ? 0 : 1 / cells->shape));
}

/* Each quantile is the mean of an equally likely slice, which keeps the weight of the tail. */
static void fill_quantiles(double *quantiles, double variation)
{
    struct cells cells = cells_of(variation);
    double total = 0, sum = 0, filled = 0;

    for (size_t cell = 0; cell < CELLS; cell++)
        total += cell_mass(&cells, cell);
    for (size_t cell = 0; cell < CELLS; cell++) {
        double end =
            fmin(filled + cell_mass(&cells, cell) / total * DRAW_QUANTILES, DRAW_QUANTILES);
        double time = cell_time(&cells, cell);

        while (filled < end) {
            double next = fmin(floor(filled) + 1, end);

            quantiles[(size_t)filled] += (next - filled) * time;
            sum += (next - filled) * time;
            filled = next;
        }
    }
    for (size_t i = 0; i < DRAW_QUANTILES; i++)
        quantiles[i] *= DRAW_QUANTILES / sum;
}

static int make_stream(struct draws *draws, size_t stream, double variation)
{
    struct draw_stream *own = &draws->streams[stream];
    struct random random = {SEED + 1 + stream};

    if (!(variation >= VARIATION_MIN))
        return 0;
    own->stride = random_bits(&random) | 1; /* Odd, so that it reaches every place. */
    own->offset = random_bits(&random);
    own->quantiles = calloc(DRAW_QUANTILES, sizeof(*own->quantiles));
    if (!own->quantiles)
        return -ENOMEM;
    fill_quantiles(own->quantiles, fmin(variation, ROUTE_VARIATION_MAX));
    return 0;
}

int draws_make(struct draws *draws, const struct route *route, size_t count)
{
    struct random random = {SEED};
    int result;

    *draws = (struct draws){count, .shuffled = calloc(count, sizeof(*draws->shuffled))};
    if (!draws->shuffled)
        return -ENOMEM;
    for (size_t i = 0; i < count; i++) {
        size_t other = (random_bits(&random) >> 32) * (i + 1) >> 32;

        draws->shuffled[i] = draws->shuffled[other];
        draws->shuffled[other] = i % DRAW_QUANTILES;
    }
    result = make_stream(draws, THINK_STREAM, route->think_variation);
    for (size_t s = 0; !result && s < route->step_count; s++)
        result = make_stream(draws, s, route->steps[s].variation);
    return result;
}

void draws_free(struct draws *draws)
{
    free(draws->shuffled);
    for (size_t s = 0; s <= THINK_STREAM; s++)
        free(draws->streams[s].quantiles);
    *draws = (struct draws){0};
}
