/* The table of an owner's numbers, which drives JSON, CSV, Prometheus and the library. */
#include <stddef.h>

#include "analysis/ownership.h"

#define METRIC(name, unit, additive, help)                                                         \
    {                                                                                              \
#name, unit, additive, offsetof(struct owner_figures, name), help                          \
    }

static const struct owner_metric metrics[] = {
    METRIC(completions, UNIT_COUNT, true, "Its jobs that left"),
    METRIC(job_seconds, UNIT_SECONDS, true, "Time present, summed over its jobs"),
    METRIC(response_time, UNIT_SECONDS, false, "Its job time per completion"),
    METRIC(throughput, UNIT_PER_SECOND, false, "Its completions a second"),
    METRIC(mean_queue, UNIT_NUMBER, false, "How many of its jobs were present, on average"),
    METRIC(waiting_seconds, UNIT_SECONDS, true, "The part of its job time without a server"),
    METRIC(running_seconds, UNIT_SECONDS, true, "Time that a CPU ran its tasks"),
    METRIC(bytes, UNIT_BYTES, true, "Bytes of its completed requests"),
};

static bool applies(const struct owner_metric *metric, const struct kind *kind)
{
    if (kind && metric->offset == offsetof(struct owner_figures, bytes))
        return kind_figures(kind)->bytes;
    if (kind && metric->offset == offsetof(struct owner_figures, running_seconds))
        return kind_figures(kind)->serving_seconds;
    return true;
}

const struct owner_metric *owner_metric_at(const struct kind *kind, size_t index)
{
    for (size_t i = 0; i < ARRAY_LENGTH(metrics); i++)
        if (applies(&metrics[i], kind) && index-- == 0)
            return &metrics[i];
    return NULL;
}

double owner_metric_value(const struct owner_metric *metric, const struct owner_figures *owner)
{
    return *(const double *)((const char *)owner + metric->offset);
}
