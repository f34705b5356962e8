/*
 * The table of laws. Each has one of four algebraic shapes, and each shape is solved here for every
 * one of its terms, so a law needs no code of its own.
 */
#include "laws/relation.h"

#include <stdio.h>
#include <string.h>

/* How terms a, b, c and d are related, and each of them in terms of the others. */
enum shape {
    PRODUCT,
    SUM,
    PRODUCT_OF_SUM,
    SUM_WITH_PRODUCT
};

static const char *const formulas[][TERMS_MAX] = {
    [PRODUCT] = {"b * c", "a / c", "a / b"},
    [SUM] = {"b + c", "a - c", "a - b"},
    [PRODUCT_OF_SUM] = {"b * (c + d)", "a / (c + d)", "a / b - d", "a / b - c"},
    [SUM_WITH_PRODUCT] = {"b + c * d", "a - c * d", "(a - b) / d", "(a - b) / c"},
};

/* Marks a term as the system's in a law about a resource. */
#define SYSTEM 0x100

struct law {
    const char *name;
    enum shape shape;
    int terms[TERMS_MAX];
};

/* The first so many laws hold for the system and for each resource. The rest tie the two. */
#define LAWS_OF_ANY_SCOPE 12

/* Where two laws give a value from equally few figures, the earlier is the step shown. */
static const struct law laws[] = {
    {"utilization law", PRODUCT, {Q_UTILIZATION, Q_THROUGHPUT, Q_SERVICE}},
    {"Little's law", PRODUCT, {Q_PRESENT, Q_THROUGHPUT, Q_RESPONSE}},
    {"response time law", PRODUCT_OF_SUM, {Q_USERS, Q_THROUGHPUT, Q_RESPONSE, Q_THINK}},
    {"response time law", SUM_WITH_PRODUCT, {Q_USERS, Q_PRESENT, Q_THROUGHPUT, Q_THINK}},
    {"space-time law", PRODUCT, {Q_MEMORY, Q_THROUGHPUT, Q_SPACE_TIME}},
    {"definition of arrival rate", PRODUCT, {Q_ARRIVALS, Q_ARRIVAL_RATE, Q_PERIOD}},
    {"definition of throughput", PRODUCT, {Q_COMPLETIONS, Q_THROUGHPUT, Q_PERIOD}},
    {"definition of utilization", PRODUCT, {Q_BUSY, Q_UTILIZATION, Q_PERIOD}},
    {"definition of service time", PRODUCT, {Q_BUSY, Q_SERVICE, Q_COMPLETIONS}},
    {"definition of mean queue", PRODUCT, {Q_JOB_SECONDS, Q_PRESENT, Q_PERIOD}},
    {"definition of response time", PRODUCT, {Q_JOB_SECONDS, Q_RESPONSE, Q_COMPLETIONS}},
    {"definition of waiting time", SUM, {Q_RESPONSE, Q_SERVICE, Q_WAIT}},
    [LAWS_OF_ANY_SCOPE] = {"forced flow law",
                           PRODUCT,
                           {Q_THROUGHPUT, Q_VISITS, SYSTEM | Q_THROUGHPUT}},
    {"definition of demand", PRODUCT, {Q_DEMAND, Q_VISITS, Q_SERVICE}},
    {"service demand law", PRODUCT, {Q_UTILIZATION, SYSTEM | Q_THROUGHPUT, Q_DEMAND}},
    {"definition of visits", PRODUCT, {Q_COMPLETIONS, Q_VISITS, SYSTEM | Q_COMPLETIONS}},
    {"definition of demand", PRODUCT, {Q_BUSY, Q_DEMAND, SYSTEM | Q_COMPLETIONS}},
};

/* Resources share the system's T, unless they were given their own. */
static struct value *find_term(struct calculation *calculation, size_t scope, int term)
{
    struct value *own = &calculation->values[scope][term & ~SYSTEM];

    if (term & SYSTEM || (term == Q_PERIOD && !own->is_known))
        return &calculation->values[0][term & ~SYSTEM];
    return own;
}

/* Counts over two different periods cannot be divided by each other. */
static bool mixes_periods(const struct calculation *calculation, size_t scope,
                          const struct law *law)
{
    return law->terms[2] == (SYSTEM | Q_COMPLETIONS) &&
           calculation->values[scope][Q_PERIOD].is_known;
}

/* The system's laws come first, and then the whole table once for each resource. */
bool relation_at(struct calculation *calculation, size_t index, struct relation *relation)
{
    size_t of_resources = index - LAWS_OF_ANY_SCOPE;
    size_t scope = index < LAWS_OF_ANY_SCOPE ? 0 : 1 + of_resources / ARRAY_LENGTH(laws);
    const struct law *law = &laws[scope ? of_resources % ARRAY_LENGTH(laws) : index];

    if (scope > calculation->resource_count)
        return false;
    *relation = (struct relation){law, law->name, .term_count = law->shape <= SUM ? 3 : 4};
    if (mixes_periods(calculation, scope, law))
        relation->term_count = 0;
    for (size_t i = 0; i < relation->term_count; i++)
        relation->terms[i] = find_term(calculation, scope, law->terms[i]);
    return true;
}

double relation_solve(const struct relation *relation, size_t term)
{
    double a = relation->terms[0]->number, b = relation->terms[1]->number;
    double c = relation->terms[2]->number, d = relation->terms[relation->term_count - 1]->number;
    const double solutions[][TERMS_MAX] = {
        [PRODUCT] = {b * c, a / c, a / b},
        [SUM] = {b + c, a - c, a - b},
        [PRODUCT_OF_SUM] = {b * (c + d), a / (c + d), a / b - d, a / b - c},
        [SUM_WITH_PRODUCT] = {b + c * d, a - c * d, (a - b) / d, (a - b) / c},
    };

    return solutions[relation->law->shape][term];
}

struct formula relation_formula(const struct relation *relation, size_t term)
{
    struct formula formula = {""};

    for (const char *at = formulas[relation->law->shape][term]; *at; at++) {
        size_t length = strlen(formula.text), room = sizeof(formula.text) - length;

        if (*at >= 'a' && *at < 'a' + (int)relation->term_count)
            snprintf(formula.text + length, room, "%s", relation->terms[*at - 'a']->name);
        else
            snprintf(formula.text + length, room, "%c", *at);
    }
    return formula;
}
