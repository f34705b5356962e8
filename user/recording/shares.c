/* Works out what a reader will make of a choice, and changes it until that is near enough. */
#include "recording/shares.h"

#include <math.h>

/*
 * A spread may be wrong in one direction, interval after interval, until this much is owed. Less
 * would make short ranges more exact, and list more culprits only to follow their noise.
 */
#define DEBT_STEPS_MAX 8
/* What a victim's listed culprits may repay in one interval, together. It adds to their error. */
#define REPAID_STEPS_MAX 1.5
/* A culprit with this share is listed even where a spread would do. */
#define CHIEF_SHARE 0.1
/* Each pass lists culprits whose error is half as large. After these, a spread has lost its use. */
#define PASSES_MAX 8

static double within(double value, double limit)
{
    return fmax(-limit, fmin(value, limit));
}

/* Rounds up or down as the debt suggests. `spare` is the steps that may be repaid beyond that. */
static void list(struct culprit *culprit, double whole, double *spare)
{
    double repaid = within(culprit->debt * whole, 0.5 + *spare);

    repaid = fmax(repaid, -culprit->truth * whole);
    *spare -= fmax(fabs(repaid) - 0.5, 0);
    culprit->steps = culprit->truth > 0 ? (uint32_t)(culprit->truth * whole + repaid + 0.5) : 0;
    culprit->is_listed = true;
}

static void add_up_errors(struct victim *victim)
{
    for (size_t i = 0; i < victim->count; i++)
        for (size_t sum = 0; sum < SUM_COUNT; sum++)
            victim->sums[victim->culprits[i].sums[sum]] = (struct error_sum){0};
    for (size_t i = 0; i < victim->count; i++)
        for (size_t sum = 0; sum < SUM_COUNT; sum++) {
            const struct culprit *culprit = &victim->culprits[i];

            victim->sums[culprit->sums[sum]].truth += culprit->truth;
            victim->sums[culprit->sums[sum]].error += culprit->error;
            victim->sums[culprit->sums[sum]].debt += culprit->debt;
        }
}

/* Reads the choice as owners_reader.c will. `whole` is 0 without a spread. False if it is empty. */
static bool find_errors(struct victim *victim, double whole)
{
    double steps = 0, weight = 0, rest;

    for (size_t i = 0; i < victim->count; i++) {
        const struct culprit *culprit = &victim->culprits[i];

        steps += culprit->is_listed ? culprit->steps : 0;
        weight += culprit->is_listed ? 0 : culprit->weight;
    }
    rest = weight > 0 ? fmax(whole - steps, 0) : 0;
    for (size_t i = 0; i < victim->count; i++) {
        struct culprit *culprit = &victim->culprits[i];
        double spread = rest > 0 ? rest * culprit->weight / weight : 0;

        culprit->error =
            culprit->truth - (culprit->is_listed ? culprit->steps : spread) / fmax(steps + rest, 1);
    }
    add_up_errors(victim);
    return steps + rest > 0;
}

static double step_of(const struct victim *victim)
{
    return 1.0 / (1U << victim->share_bits);
}

static bool is_too_far(const struct victim *victim, struct error_sum sum)
{
    return fabs(sum.error) >
           (sum.truth > 0 ? ERROR_STEPS_MAX : INNOCENT_STEPS_MAX) * step_of(victim);
}

static bool is_near_enough(const struct victim *victim)
{
    for (size_t i = 0; i < victim->count; i++)
        for (size_t sum = 0; sum < SUM_COUNT; sum++)
            if (is_too_far(victim, victim->sums[victim->culprits[i].sums[sum]]))
                return false;
    return true;
}

/* Many small shares can all round one way. Finer steps mend that, and a list may have any. */
size_t shares_list(struct victim *victim)
{
    size_t listed = 0;

    for (unsigned bits = victim->share_bits; bits < 32; bits++) {
        double spare = REPAID_STEPS_MAX;

        listed = 0;
        for (size_t i = 0; i < victim->count; i++) {
            struct culprit *culprit = &victim->culprits[i];

            list(culprit, 1U << bits, &spare);
            culprit->is_listed = culprit->steps > 0;
            listed += culprit->is_listed;
        }
        if (find_errors(victim, 0) && is_near_enough(victim))
            break;
    }
    return listed;
}

/* Whether the culprit adds `least` or more to a sum that is too far out, now or with its debt. */
static bool spoils_a_sum(const struct victim *victim, const struct culprit *culprit, double least)
{
    double step = step_of(victim);

    for (size_t i = 0; i < SUM_COUNT; i++) {
        struct error_sum sum = victim->sums[culprit->sums[i]];
        bool owes_too_much = fabs(sum.debt + sum.error) > DEBT_STEPS_MAX * step * victim->usual &&
                             (sum.debt + sum.error) * sum.error > 0;

        if ((owes_too_much || is_too_far(victim, sum)) && culprit->error * sum.error > 0 &&
            fabs(culprit->error) >= fmin(least, fabs(sum.error) / 2))
            return true;
    }
    return false;
}

size_t shares_spread(struct victim *victim)
{
    double whole = 1U << victim->share_bits, spare = REPAID_STEPS_MAX;
    double least = ERROR_STEPS_MAX / whole;
    size_t listed = 0;

    for (size_t i = 0; i < victim->count; i++) {
        victim->culprits[i].is_listed = false;
        if (victim->culprits[i].truth >= CHIEF_SHARE)
            list(&victim->culprits[i], whole, &spare);
    }
    for (int pass = 0; pass < PASSES_MAX; pass++) {
        bool is_spoilt = false;

        find_errors(victim, whole);
        for (size_t i = 0; i < victim->count; i++) {
            struct culprit *culprit = &victim->culprits[i];

            if (culprit->is_listed || !spoils_a_sum(victim, culprit, 0))
                continue;
            is_spoilt = true;
            if (spoils_a_sum(victim, culprit, least))
                list(culprit, whole, &spare);
        }
        if (!is_spoilt)
            break;
        least /= 2;
    }
    for (size_t i = 0; i < victim->count; i++)
        listed += victim->culprits[i].is_listed;
    return find_errors(victim, whole) && is_near_enough(victim) ? listed : SIZE_MAX;
}
