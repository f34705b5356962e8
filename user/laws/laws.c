/*
 * The calculator's derivation. It keeps solving any law that has one unknown term until none is
 * left, then works out the bounds and looks for conflicts. Each value remembers the given figures
 * that it rests on, so that a conflict can name them.
 */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "laws/working.h"
#include "base/text.h"

void sources_add(struct sources *into, const struct sources *from)
{
    for (size_t i = 0; i < ARRAY_LENGTH(into->bits); i++)
        into->bits[i] |= from->bits[i];
}

size_t sources_count(const struct sources *sources)
{
    size_t count = 0;

    for (size_t i = 0; i < ARRAY_LENGTH(sources->bits); i++)
        count += __builtin_popcountll(sources->bits[i]);
    return count;
}

bool agree(double left, double right, double tolerance)
{
    /* Even a tolerance of 0 allows for rounding. */
    return fabs(left - right) <= (tolerance + 1e-12) * fmax(fabs(left), fabs(right));
}

static void name_scope(struct calculation *calculation, size_t scope, const char *resource)
{
    copy_text(calculation->resources[scope], RESOURCE_NAME_SIZE, resource);
    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++) {
        struct value *value = &calculation->values[scope][quantity];

        value->quantity = quantity;
        snprintf(value->name, sizeof(value->name), "%s%s%s", quantity_symbol(quantity),
                 scope ? "." : "", resource);
    }
}

static void learn(struct calculation *calculation, struct value *value, struct candidate candidate)
{
    value->is_known = true;
    value->number = candidate.number;
    value->sources = candidate.sources;
    calculation->known[calculation->known_count++] = value;
}

int laws_give(struct calculation *calculation, const char *word, struct error *error)
{
    size_t scope = 0, place = calculation->given_count;
    struct candidate given = {0};
    struct assignment assignment;
    struct value *value;
    int code = assignment_parse(&assignment, word, error);

    if (code)
        return code;
    while (scope <= calculation->resource_count &&
           strcmp(calculation->resources[scope], assignment.resource) != 0)
        scope++;
    if (place == LAWS_GIVEN_MAX || scope > LAWS_RESOURCES_MAX)
        return fail(error, -E2BIG, "too many figures: the limit is %d, about %d resources",
                    LAWS_GIVEN_MAX, LAWS_RESOURCES_MAX);
    if (place == 0)
        name_scope(calculation, 0, "");
    if (scope > calculation->resource_count)
        name_scope(calculation, ++calculation->resource_count, assignment.resource);
    value = &calculation->values[scope][assignment.quantity];
    if (value->is_known)
        return fail(error, -EINVAL, "%s is given twice: keep one", value->name);
    if (assignment.quantity == Q_PERIOD && assignment.value == 0)
        return fail(error, -EINVAL, "%s is 0: an observation must last some time", value->name);
    given.number = assignment.value;
    given.sources.bits[place / 64] = 1ULL << place % 64;
    learn(calculation, value, given);
    calculation->given_count++;
    return 0;
}

size_t count_unknown(const struct relation *relation, size_t *term)
{
    size_t count = 0;

    *term = 0;
    for (size_t i = 0; i < relation->term_count; i++) {
        if (!relation->terms[i]->is_known) {
            *term = i;
            count++;
        }
    }
    return count;
}

struct candidate solve_for(const struct relation *relation, size_t term)
{
    struct candidate candidate = {.number = relation_solve(relation, term)};

    for (size_t i = 0; i < relation->term_count; i++)
        sources_add(&candidate.sources, &relation->terms[i]->sources);
    return candidate;
}

/*
 * Whether a result is a possible value. A difference that falls below 0 by less than the tolerance
 * becomes 0. The test relies on unknown terms holding 0: it asks whether the law holds as it
 * stands.
 */
static bool is_usable(const struct relation *relation, size_t term, struct candidate *candidate,
                      double tolerance)
{
    if (isfinite(candidate->number) && candidate->number <= 0 &&
        agree(relation->terms[0]->number, relation_solve(relation, 0), tolerance))
        candidate->number = 0;
    return isfinite(candidate->number) && candidate->number >= 0 &&
           (candidate->number > 0 || relation->terms[term]->quantity != Q_PERIOD);
}

/*
 * Derives one value: the one that rests on the fewest figures, so that a conflict names no more
 * than it must. False if none follows.
 */
static bool take_step(struct calculation *calculation, double tolerance)
{
    size_t fewest = SIZE_MAX, best_term = 0, term;
    struct relation relation, best = {0};
    struct candidate result = {0};
    struct value *value;

    for (size_t i = 0; relation_at(calculation, i, &relation); i++) {
        struct candidate candidate;

        if (count_unknown(&relation, &term) != 1)
            continue;
        candidate = solve_for(&relation, term);
        if (sources_count(&candidate.sources) < fewest &&
            is_usable(&relation, term, &candidate, tolerance)) {
            fewest = sources_count(&candidate.sources);
            best = relation;
            best_term = term;
            result = candidate;
        }
    }
    value = best.terms[best_term];
    if (!value)
        return false;
    learn(calculation, value, result);
    value->law = best.name;
    value->formula = relation_formula(&best, best_term);
    return true;
}

/* Records a value that comes from no relation, unless it is known already or is not finite. */
static bool conclude(struct calculation *calculation, struct value *value,
                     struct candidate candidate, const char *law, const char *formula)
{
    if (value->is_known || !isfinite(candidate.number))
        return false;
    learn(calculation, value, candidate);
    value->law = law;
    copy_text(value->formula.text, sizeof(value->formula.text), formula);
    return true;
}

/* Takes an unknown throughput to equal the arrival rate. */
static bool assume_flow_balance(struct calculation *calculation)
{
    for (size_t scope = 0; scope <= calculation->resource_count; scope++) {
        struct value *values = calculation->values[scope], *rate = &values[Q_ARRIVAL_RATE];

        if (rate->is_known && conclude(calculation, &values[Q_THROUGHPUT],
                                       (struct candidate){rate->number, rate->sources},
                                       "flow balance, assumed", rate->name))
            return true;
    }
    return false;
}

/*
 * Adds a job's time at one resource: its visits V times the response time R of each, or by Little's
 * law the resource's mean queue over the system's throughput. False if neither is known.
 */
static bool add_residence(const struct value *system, const struct value *resource,
                          struct candidate *sum)
{
    const struct value *left = &resource[Q_VISITS], *right = &resource[Q_RESPONSE];

    if (left->is_known && right->is_known) {
        sum->number += left->number * right->number;
    } else {
        left = &resource[Q_PRESENT];
        right = &system[Q_THROUGHPUT];
        if (!left->is_known || right->number == 0)
            return false;
        sum->number += left->number / right->number;
    }
    sources_add(&sum->sources, &left->sources);
    sources_add(&sum->sources, &right->sources);
    return true;
}

bool sum_residences(const struct calculation *calculation, struct candidate *sum)
{
    bool has_all = calculation->resource_count > 0;

    *sum = (struct candidate){0};
    for (size_t scope = 1; scope <= calculation->resource_count; scope++)
        has_all &= add_residence(calculation->values[0], calculation->values[scope], sum);
    return has_all;
}

/*
 * Takes the system's response time to be the sum of a job's times at the resources. This is never
 * solved for a resource's R: the time of resources that were not named would land on it.
 */
static bool assume_all_resources_named(struct calculation *calculation)
{
    struct candidate sum;

    return sum_residences(calculation, &sum) &&
           conclude(calculation, &calculation->values[0][Q_RESPONSE], sum,
                    "general residence law, if jobs visit nothing else", "sum of V * R");
}

/* The largest of the known demands, or NULL. Their sum is finite only if all are known. */
static const struct value *survey_demands(const struct calculation *calculation,
                                          struct candidate *sum)
{
    const struct value *largest = NULL;

    *sum = (struct candidate){0};
    for (size_t scope = 1; scope <= calculation->resource_count; scope++) {
        const struct value *demand = &calculation->values[scope][Q_DEMAND];

        sum->number += demand->is_known ? demand->number : NAN;
        sources_add(&sum->sources, &demand->sources);
        if (demand->number > (largest ? largest->number : 0))
            largest = demand;
    }
    return largest;
}

PRINTF_LIKE(5)
static void add_bound(struct calculation *calculation, enum quantity quantity, double number,
                      const char *law, const char *format, ...)
{
    struct formula formula;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(formula.text, sizeof(formula.text), format, arguments);
    va_end(arguments);
    conclude(calculation, &calculation->values[0][quantity], (struct candidate){.number = number},
             law, formula.text);
}

static void find_bounds(struct calculation *calculation)
{
    struct value *system = calculation->values[0];
    struct candidate sum;
    const struct value *largest = survey_demands(calculation, &sum);
    double cycle, users = system[Q_USERS].number, think_time = system[Q_THINK].number;

    if (!largest)
        return;
    add_bound(calculation, Q_MAX_THROUGHPUT, 1 / largest->number, "bottleneck law", "1 / %s",
              largest->name);
    conclude(calculation, &system[Q_DEMAND], sum, "total demand, if jobs visit nothing else",
             "sum of D");
    if (!system[Q_DEMAND].is_known || !system[Q_THINK].is_known)
        return;
    cycle = system[Q_DEMAND].number + think_time;
    add_bound(calculation, Q_KNEE, cycle / largest->number, "asymptotic bounds", "(D + Z) / %s",
              largest->name);
    if (system[Q_USERS].is_known)
        add_bound(calculation, Q_MIN_RESPONSE,
                  fmax(system[Q_DEMAND].number, users * largest->number - think_time),
                  "asymptotic bounds", "max(D, N * %s - Z)", largest->name);
}

void laws_solve(struct calculation *calculation, double tolerance)
{
    /* An assumption is made only when the laws alone lead no further. */
    while (take_step(calculation, tolerance) || assume_flow_balance(calculation) ||
           assume_all_resources_named(calculation))
        continue;
    find_bounds(calculation);
    find_conflicts(calculation, tolerance);
    if (calculation->known_count == calculation->given_count && !calculation->check_count &&
        !calculation->conflict_count)
        find_missing(calculation);
}
