/*
 * At a single exponential server the stretch follows from the mean queue. Elsewhere it depends on
 * the distribution, which the approximations do not have. They take that of this queue alone with
 * its users thinking elsewhere, p(j) ~ e^(j tilt) n!/(n - j)! / (rate(1)...rate(j)), tilted until
 * the mean is right. That is exact for one queue and a delay, and in the limit of an open network.
 */
#include <math.h>

#include "model/approximate.h"

#define TILT_LIMIT 150.0
#define TILT_STRIDE 4.0
#define SEARCH_STEPS 200
#define RESCALE_AT 1e100
/* This many standard deviations past its last rate, a queue is as good as never short. */
#define LONG_QUEUE 50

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

/* Returns the number of terms that it took. */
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

/* Newton's method on the logarithm of the mean, within a bracket. */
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
