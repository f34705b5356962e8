/* What the derivation in laws.c and the checks in checks.c share. */
#pragma once

#include "laws/relation.h"

/* A result that is not yet one of the known values. */
struct candidate {
    double number;
    struct sources sources;
};

void sources_add(struct sources *into, const struct sources *from);
size_t sources_count(const struct sources *sources);

/* How many of its terms are unknown. `term` gets one of those, or else 0. */
size_t count_unknown(const struct relation *relation, size_t *term);
struct candidate solve_for(const struct relation *relation, size_t term);
/* The sum of V R over the resources. False unless it is known for all. */
bool sum_residences(const struct calculation *calculation, struct candidate *sum);
/* Whether one side of an equation is within the tolerance of the other. */
bool agree(double left, double right, double tolerance);

void find_conflicts(struct calculation *calculation, double tolerance);
void find_missing(struct calculation *calculation);
