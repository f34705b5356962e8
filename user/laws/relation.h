/* The laws that tie three or four quantities together, each of which can be solved for any one. */
#pragma once

#include "laws/laws.h"

#define TERMS_MAX 4

/* A law as it applies to one scope: the system, or one resource. */
struct relation {
    const struct law *law;
    const char *name;
    struct value *terms[TERMS_MAX]; /* The first stands alone on the left of the equation. */
    size_t term_count;              /* 0 where the law does not apply. */
};

/* The calculation's relations, by an index that counts up from 0. False past the last. */
bool relation_at(struct calculation *calculation, size_t index, struct relation *relation);
/* A term from the others. Not finite if that divides by 0. */
double relation_solve(const struct relation *relation, size_t term);
struct formula relation_formula(const struct relation *relation, size_t term);
