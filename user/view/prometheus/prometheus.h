/* The Prometheus text format. docs/prometheus.md lists the series. */
#pragma once

#include <stdio.h>

#include "analysis/analyst.h"

/* What the exporter itself uses. A figure that is NaN is left out. */
struct exporter_cost {
    double start_time, cpu_seconds, resident_bytes;
    double kernel_bytes, probe_runs, probe_seconds;
};

/* `run` is everything since the start as one observation. The caller checks `out` for errors. */
void prometheus_write(FILE *out, const struct analysis *run, const struct exporter_cost *cost);
