/* Writes what `opstat laws` derived, and by which law, in each format. */
#pragma once

#include <stdio.h>

#include "laws/laws.h"

void laws_write_text(FILE *out, const struct calculation *calculation);
void laws_write_csv(FILE *out, const struct calculation *calculation);
/* Returns 0 or -ENOMEM. */
int laws_write_json(FILE *out, const struct calculation *calculation);
