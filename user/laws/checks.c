/* Which of the given figures cannot all be true, and which further ones would help. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "laws/working.h"

static bool is_subset(const struct sources *part, const struct sources *whole)
{
    struct sources both = *whole;

    sources_add(&both, part);
    return sources_count(&both) == sources_count(whole);
}

/* One wrong figure breaks many laws. Only the smallest sets that disagree are kept. */
PRINTF_LIKE(4)
static void add_conflict(struct calculation *calculation, const char *law,
                         const struct sources *figures, const char *format, ...)
{
    struct conflict *conflicts = calculation->conflicts;
    va_list arguments;
    size_t kept = 0;

    for (size_t i = 0; i < calculation->conflict_count; i++)
        if (is_subset(&conflicts[i].figures, figures))
            return;
    for (size_t i = 0; i < calculation->conflict_count; i++)
        if (!is_subset(figures, &conflicts[i].figures))
            memmove(&conflicts[kept++], &conflicts[i], sizeof(*conflicts));
    if (kept == LAWS_CONFLICTS_MAX)
        return;
    conflicts[kept] = (struct conflict){.law = law, .figures = *figures};
    va_start(arguments, format);
    vsnprintf(conflicts[kept].reason, sizeof(conflicts[kept].reason), format, arguments);
    va_end(arguments);
    calculation->conflict_count = kept + 1;
}

static struct human text_of(const struct value *value)
{
    return quantity_text(value->quantity, value->number);
}

/* Two resources' utilizations that imply different throughputs break a law of their own. */
static const char *law_broken(const struct calculation *calculation,
                              const struct relation *relation, const struct sources *figures)
{
    size_t utilizations = 0;

    for (size_t i = 0; i < calculation->given_count; i++)
        utilizations +=
            sources_have(figures, i) && calculation->known[i]->quantity == Q_UTILIZATION;
    return utilizations > 1 ? "utilization equality" : relation->name;
}

static void check_equation(struct calculation *calculation, const struct relation *relation,
                           double tolerance)
{
    const struct value *left = relation->terms[0];
    struct candidate right = solve_for(relation, 0);

    calculation->check_count++;
    if (!agree(left->number, right.number, tolerance))
        add_conflict(calculation, law_broken(calculation, relation, &right.sources), &right.sources,
                     "%s is %s, but %s is %s", left->name, text_of(left).text,
                     relation_formula(relation, 0).text,
                     quantity_text(left->quantity, right.number).text);
}

/*
 * A law's one unknown term was not derived. Either every value satisfies the law, as in 0 = 0 * x,
 * or no possible one does, which is a conflict.
 */
static void check_unsolved(struct calculation *calculation, const struct relation *relation,
                           size_t term, double tolerance)
{
    const struct value *value = relation->terms[term];
    struct candidate result = solve_for(relation, term);

    if (isnan(result.number) ||
        (isinf(result.number) &&
         agree(relation->terms[0]->number, relation_solve(relation, 0), tolerance)))
        return;
    add_conflict(calculation, relation->name, &result.sources, "%s = %s would be %s", value->name,
                 relation_formula(relation, term).text,
                 isinf(result.number) ? "infinite"
                                      : quantity_text(value->quantity, result.number).text);
}

static bool exceeds(double value, double limit, double tolerance)
{
    return value > limit && !agree(value, limit, tolerance);
}

static void check_utilization(struct calculation *calculation, const struct value *values,
                              double tolerance)
{
    const struct value *utilization = &values[Q_UTILIZATION], *present = &values[Q_PRESENT];
    struct sources both = utilization->sources;

    if (exceeds(utilization->number, 1, tolerance))
        add_conflict(calculation, "U <= 1", &utilization->sources,
                     "%s is %s, and one server cannot be busy more than all the time",
                     utilization->name, text_of(utilization).text);
    sources_add(&both, &present->sources);
    if (present->is_known && exceeds(utilization->number, present->number, tolerance))
        add_conflict(calculation, "U <= Q", &both,
                     "%s is %s, but %s is only %s, and a busy server holds at least one job",
                     utilization->name, text_of(utilization).text, present->name,
                     text_of(present).text);
}

/* The resources may account for less than R, since not all need be named. */
static void check_residences(struct calculation *calculation, double tolerance)
{
    const struct value *response = &calculation->values[0][Q_RESPONSE];
    struct candidate sum;

    sum_residences(calculation, &sum);
    sources_add(&sum.sources, &response->sources);
    if (response->is_known && exceeds(sum.number, response->number, tolerance))
        add_conflict(calculation, "general residence law", &sum.sources,
                     "R is %s, but the sum of V * R is already %s", text_of(response).text,
                     quantity_text(Q_RESPONSE, sum.number).text);
}

void find_conflicts(struct calculation *calculation, double tolerance)
{
    struct relation relation;
    size_t term;

    for (size_t i = 0; relation_at(calculation, i, &relation); i++) {
        size_t unknown = count_unknown(&relation, &term);

        if (unknown == 0 && relation.term_count)
            check_equation(calculation, &relation, tolerance);
        else if (unknown == 1)
            check_unsolved(calculation, &relation, term, tolerance);
    }
    for (size_t scope = 0; scope <= calculation->resource_count; scope++)
        check_utilization(calculation, calculation->values[scope], tolerance);
    check_residences(calculation, tolerance);
}

static void suggest(struct calculation *calculation, const struct relation *relation)
{
    const struct value *unknown[TERMS_MAX] = {0};
    size_t count = 0;

    for (size_t i = 0; i < relation->term_count; i++)
        if (!relation->terms[i]->is_known)
            unknown[count++] = relation->terms[i];
    if (count == 1)
        notes_add(&calculation->missing, "%s, which a 0 leaves open in %s = %s (%s)",
                  unknown[0]->name, relation->terms[0]->name, relation_formula(relation, 0).text,
                  relation->name);
    else if (count == 2)
        notes_add(&calculation->missing, "%s or %s, for %s = %s (%s)", unknown[0]->name,
                  unknown[1]->name, relation->terms[0]->name, relation_formula(relation, 0).text,
                  relation->name);
    else if (count == 3)
        notes_add(&calculation->missing, "two of %s, %s and %s, for %s = %s (%s)", unknown[0]->name,
                  unknown[1]->name, unknown[2]->name, relation->terms[0]->name,
                  relation_formula(relation, 0).text, relation->name);
}

/* Suggests figures only for the laws that lack the fewest. */
void find_missing(struct calculation *calculation)
{
    struct relation relation;
    size_t term;

    for (size_t lacking = 1; lacking < TERMS_MAX && !calculation->missing.count; lacking++)
        for (size_t i = 0; relation_at(calculation, i, &relation); i++)
            if (count_unknown(&relation, &term) == lacking && lacking < relation.term_count)
                suggest(calculation, &relation);
    if (!calculation->missing.count)
        notes_add(&calculation->missing, "a resource's own figures, such as D.disk");
}
