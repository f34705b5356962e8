/*
 * The stretch at one queue, for the approximate methods. At a single exponential server it follows
 * from the mean queue. Elsewhere it depends on the chance p(j) of finding j jobs, which those
 * methods do not have.
 *
 * So they borrow the distribution of this queue alone, with its n users thinking elsewhere: p(j) in
 * proportion to e^(j tilt) n!/(n - j)! / (n^j rate(1)...rate(j)). The *tilt* stands for how eagerly
 * the users come back, and is searched for until the mean is right. That is exact for one queue and
 * a delay, and in the limit of an open network.
 */
#include <math.h>

#include "model/approximate.h"

/* The search's range on either side of 0, its longest move, and its most tries. */
#define TILT_LIMIT 150.0
#define TILT_STRIDE 4.0
#define SEARCH_STEPS 200
/* Only ratios of the sums matter, so they are scaled down before a term can overflow. */
#define RESCALE_AT 1e100
/*
 * With k rates, a queue whose mean is this many times sqrt(k) past k is as good as never short, so
 * its distribution no longer matters. Lower would ignore idle servers that still count, and higher
 * would sum more terms for the same answer.
 */
#define LONG_QUEUE 50

/* What is averaged over the distribution. WEIGHT is the sum that the others are divided by. */
enum moment {
    WEIGHT,
    LEVEL,
    LENGTH,       /* The level, with the waiting jobs multiplied by the variability. */
    LEVEL_LENGTH, /* Their product, for the slope of the mean length against the tilt. */
    EXCESS,       /* The stretch beyond that of a single server at the last rate. */
    MOMENTS,
};

static double length_at(const struct queue *queue, uint64_t level)
{
    return level + (queue->variability - 1) * fmax(0, (double)level - (double)queue->rate_count);
}

/* A job that must wait finds the service in progress shorter or longer by the variability. */
static double excess_at(const struct queue *queue, uint64_t level)
{
    double last = queue_rate(queue, queue->rate_count);

    if (level >= queue->rate_count)
        return (queue->variability - 1) / last;
    return (level + 1) * (1 / queue->rates[level] - 1 / last);
}

/* Fills `sums` with the means at this tilt. Returns the number of terms that it took. */
static uint64_t take_moments(const struct queue *queue, uint64_t users, double tilt, double *sums)
{
    double term = 1, pull = exp(tilt) / users;
    uint64_t level = 0;

    for (int i = 0; i < MOMENTS; i++)
        sums[i] = 0;
    for (; level <= users && term > 0; level++) {
        double length = length_at(queue, level);

        sums[WEIGHT] += term;
        sums[LEVEL] += term * level;
        sums[LENGTH] += term * length;
        sums[LEVEL_LENGTH] += term * level * length;
        sums[EXCESS] += term * excess_at(queue, level);
        term *= pull * (users - level) / queue_rate(queue, level + 1);
        if (level >= queue->rate_count && term < 1e-18 * sums[WEIGHT])
            break;
        /* So long a queue only tells the search that the tilt is far too high. */
        if (level > queue->rate_count + 1000 * LONG_QUEUE * sqrt(queue->rate_count))
            break;
        if (term > RESCALE_AT) {
            for (int i = 0; i < MOMENTS; i++)
                sums[i] /= term;
            term = 1;
        }
    }
    for (int i = MOMENTS - 1; i >= 0; i--)
        sums[i] /= sums[WEIGHT];
    return level + 1;
}

/*
 * Finds the tilt that gives the crowd's mean, and returns the mean excess there. It is Newton's
 * method on the logarithm of the mean, with bisection whenever a move would leave the bracket.
 */
static double mean_excess(const struct queue *queue, struct crowd crowd, double *tilt,
                          double *steps)
{
    double low = -TILT_LIMIT, high = TILT_LIMIT, sums[MOMENTS];

    for (int i = 0; i < SEARCH_STEPS; i++) {
        double miss, slope, next;

        *steps += 8.0 * take_moments(queue, crowd.users, *tilt, sums);
        miss = log(sums[LENGTH] / crowd.mean);
        if (fabs(miss) < 1e-13 || high - low < 1e-14)
            break;
        *(miss > 0 ? &high : &low) = *tilt;
        slope = sums[LEVEL_LENGTH] / sums[LENGTH] - sums[LEVEL];
        next = *tilt - fmax(-TILT_STRIDE, fmin(TILT_STRIDE, miss / fmax(slope, 1e-300)));
        *tilt = next > low && next < high ? next : (low + high) / 2;
    }
    return sums[EXCESS];
}

static double excess(const struct queue *queue, struct crowd crowd, double *tilt, double *steps)
{
    double servers = queue->rate_count, when_long = excess_at(queue, queue->rate_count);
    double scale = LONG_QUEUE * sqrt(servers) * fmax(queue->variability, 0.1);
    /* Fading the distribution out, not cutting it off, keeps the iteration continuous. */
    double weight = fmin(1, 2 - (crowd.mean - servers) / scale);

    if (crowd.mean < 1e-14 || !crowd.users)
        return excess_at(queue, 0);
    if (weight <= 0)
        return when_long;
    if (crowd.mean >= length_at(queue, crowd.users) * (1 - 1e-13))
        return excess_at(queue, crowd.users);
    return when_long + weight * (mean_excess(queue, crowd, tilt, steps) - when_long);
}

double crowd_stretch(const struct queue *queue, struct crowd crowd, double *tilt, double *steps)
{
    double last = queue_rate(queue, queue->rate_count);

    *steps += 4;
    crowd.mean = crowd.mean < 0 ? 0 : crowd.mean > crowd.users ? crowd.users : crowd.mean;
    if (queue->rate_count == 1 && queue->variability == 1)
        return (1 + crowd.mean) / last;
    return (1 + crowd.mean) / last + excess(queue, crowd, tilt, steps) + open_variability(queue);
}
