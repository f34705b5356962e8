/* Which stations deserve a look first. */
#pragma once

#include "analysis/queue.h"

/* Its load, or its utilization while the capacity is unknown. Undefined without a queue. */
double station_pressure(const struct figures *figures);
/* For qsort: the higher pressure first, then the longer queue, then the higher throughput. */
int compare_pressure(const struct figures *left, const struct figures *right);
/* For qsort: the larger first, and undefined figures last. */
int compare_falling(double left, double right);
