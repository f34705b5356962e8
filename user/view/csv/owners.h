/* The columns that --by adds after all others. Each function starts every cell with a comma. */
#pragma once

#include <stdio.h>

#include "analysis/ownership.h"

void csv_write_owner_names(FILE *out);
/* For a station's own row. */
void csv_write_no_owner(FILE *out);
void csv_write_owner(FILE *out, const struct figures *station, const struct owner_figures *owner);
