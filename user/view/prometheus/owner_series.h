/* The series of `serve --by`: counters by owner and by who delays whom, in bounded number. */
#pragma once

#include <stdio.h>

#include "analysis/analyst.h"
#include "view/prometheus/lineup.h"

/* --max-named-owners */
#define NAMED_OWNERS_DEFAULT 200
#define NAMED_OWNERS_MAX 10000
/* Pairs of a victim and a culprit that may be named, for each owner that may. */
#define PAIRS_AN_OWNER 5

struct owner_series {
    struct lineup owners; /* An owner counts once for each station, and once for a whole pool. */
    struct lineup pairs;
};

struct owner_series owner_series_new(size_t named_max);
/* Returns 0 or -ENOMEM. */
int owner_series_add(struct owner_series *series, const struct analysis *interval);
void owner_series_write(FILE *out, const struct owner_series *series);
void owner_series_free(struct owner_series *series);
