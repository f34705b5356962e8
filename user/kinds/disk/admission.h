/* The wait before a request exists, and what it tells of the disk's limit. */
#pragma once

#include "analysis/metrics.h"

/* Readers for metrics. They take no argument. */
double read_admission_seconds(const struct figures *figures, size_t unused);
double read_admission_wait(const struct figures *figures, size_t unused);
double read_collection_wait(const struct figures *figures, size_t unused);
double read_total_response_time(const struct figures *figures, size_t unused);

void admission_adjust(struct figures *figures);
void admission_remark(const struct figures *figures, struct notes *notes);
