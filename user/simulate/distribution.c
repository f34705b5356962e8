/* Parses a distribution's description, and draws from it by transforming uniform random numbers. */
#include "simulate/distribution.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"

/* Beyond this a lognormal's mean rests on draws too rare for any run to make. */
#define VARIATION_MAX 100

static int parse_shape(const char *name, enum shape *shape, struct error *error)
{
    static const char *const names[] = {
        [SHAPE_EXPONENTIAL] = "exponential",
        [SHAPE_CONSTANT] = "constant",
        [SHAPE_LOGNORMAL] = "lognormal",
    };

    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        if (strcmp(name, names[i]) == 0) {
            *shape = (enum shape)i;
            return 0;
        }
    }
    return fail(error, -EINVAL,
                "'%s' is not a distribution: use constant, exponential or lognormal, as in "
                "constant:10ms",
                name);
}

static int parse_variation(const char *text, struct distribution *distribution, struct error *error)
{
    if (distribution->shape != SHAPE_LOGNORMAL)
        return fail(error, -EINVAL, "only lognormal takes a variation: leave out ':%s'", text);
    if (parse_number(text, &distribution->variation, error) || distribution->variation < 0 ||
        distribution->variation > VARIATION_MAX)
        return fail(error, -EINVAL,
                    "'%s' is not a variation: give the standard deviation over the mean, 0 to %d",
                    text, VARIATION_MAX);
    return 0;
}

int distribution_parse(struct distribution *distribution, const char *text, struct error *error)
{
    char copy[128];
    char *rest = copy;
    int64_t mean_ns;
    int result = 0;

    if (strlen(text) >= sizeof(copy))
        return fail(error, -EINVAL, "'%.20s...' is too long: write a time such as 10ms", text);
    copy_text(copy, sizeof(copy), text);
    *distribution = (struct distribution){.variation = 1};
    if (strchr(copy, ':'))
        result = parse_shape(strsep(&rest, ":"), &distribution->shape, error);
    else if (parse_shape(copy, &distribution->shape, error) == 0)
        result = fail(error, -EINVAL, "'%s' needs a mean, as in %s:10ms", text, text);
    if (result)
        return result;
    result = parse_duration(strsep(&rest, ":"), &mean_ns, error);
    if (result)
        return result;
    if (mean_ns < 0)
        return fail(error, -EINVAL, "'%s' is negative: give a time such as 10ms", text);
    distribution->mean_ns = (double)mean_ns;
    return rest ? parse_variation(rest, distribution, error) : 0;
}

/* SplitMix64. The C library's generators differ between systems, and a seed must not. */
uint64_t random_bits(struct random *random)
{
    uint64_t bits = random->state += 0x9e3779b97f4a7c15;

    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
}

/* Never 0 or 1, so that its logarithm is finite. */
static double uniform(struct random *random)
{
    return ((double)(random_bits(random) >> 12) + 0.5) * 0x1p-52;
}

/* Mean 0 and variance 1, by Box and Muller's transform. */
static double normal(struct random *random)
{
    double radius = sqrt(-2 * log(uniform(random)));

    return radius * cos(2 * M_PI * uniform(random));
}

/* `variance` is that of the logarithm. Taking half of it from the exponent makes the mean 1. */
static double lognormal_of_mean_one(double variation, struct random *random)
{
    double variance = log1p(variation * variation);

    return exp(sqrt(variance) * normal(random) - variance / 2);
}

double distribution_draw_ns(const struct distribution *distribution, struct random *random)
{
    switch (distribution->shape) {
    case SHAPE_EXPONENTIAL:
        return distribution->mean_ns * -log(uniform(random));
    case SHAPE_LOGNORMAL:
        return distribution->mean_ns * lognormal_of_mean_one(distribution->variation, random);
    case SHAPE_CONSTANT:
        break;
    }
    return distribution->mean_ns;
}
