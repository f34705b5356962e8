/* The metrics that every kind has. Their names are public, and the order is that of the JSON. */
#include "analysis/metrics.h"

#include <stdio.h>
#include <string.h>

static double read_figure(const struct figures *figures, size_t offset)
{
    return *(const double *)((const char *)figures + offset);
}

double read_total(const struct figures *figures, size_t total)
{
    const struct station *station = figures->station;

    return station->unrecorded >> total & 1 ? undefined(REASON_NOT_RECORDED)
                                            : (double)station->totals[total];
}

double read_total_seconds(const struct figures *figures, size_t total)
{
    return read_total(figures, total) / NS_PER_SECOND;
}

double read_total_rate(const struct figures *figures, size_t total)
{
    return ratio(read_total(figures, total), figures->seconds, REASON_NO_TIME);
}

#define FIGURE(name, unit, member, help)                                                           \
    {                                                                                              \
        name, unit, false, read_figure, offsetof(struct figures, member), help                     \
    }
#define SUM(member, unit, help)                                                                    \
    {                                                                                              \
#member, unit, true, read_figure, offsetof(struct figures, member), help                   \
    }
#define TOTAL(name, total, help)                                                                   \
    {                                                                                              \
        name, UNIT_COUNT, true, read_total, total, help                                            \
    }

static const struct metric common_metrics[] = {
    SUM(arrivals, UNIT_COUNT, "Jobs that arrived, A"),
    SUM(completions, UNIT_COUNT, "Jobs that left, served or not, C"),
    TOTAL("left_unserved", TOTAL_LEFT_UNSERVED,
          "The part of C that was merged, dropped or migrated"),
    TOTAL("rejected", TOTAL_REJECTED, "Jobs refused on arrival, in neither A nor C"),
    TOTAL("lost_events", TOTAL_LOST_EVENTS, "Events known to be missed or repaired"),
    FIGURE("n_start", UNIT_COUNT, n_start, "Jobs present at the start"),
    FIGURE("n_end", UNIT_COUNT, n_end, "Jobs present at the end"),
    FIGURE("n_max", UNIT_COUNT, n_max, "The most jobs present at once, N"),
    FIGURE("p_max", UNIT_FRACTION, p_max, "Share of the time with N jobs present, p(N)"),
    SUM(busy_seconds, UNIT_SECONDS, "Time with at least one job present, B"),
    SUM(job_seconds, UNIT_SECONDS, "Time that all jobs together were present, W"),
    FIGURE("arrival_rate", UNIT_PER_SECOND, arrival_rate, "Arrivals a second, A/T"),
    FIGURE("throughput", UNIT_PER_SECOND, throughput, "Completions a second, X = C/T"),
    FIGURE("utilization", UNIT_FRACTION, utilization,
           "Share of the time with a job present, U = B/T"),
    FIGURE("service_time", UNIT_SECONDS, service_time, "Busy time per completion, S = B/C"),
    FIGURE("response_time", UNIT_SECONDS, response_time, "Response time by Little's law, R = W/C"),
    FIGURE("mean_queue", UNIT_NUMBER, mean_queue, "Mean number of jobs present, W/T"),
    FIGURE("mean_queue_at_arrival", UNIT_NUMBER, mean_queue_at_arrival,
           "Mean number of jobs that an arrival found"),
    FIGURE("measured_response_time", UNIT_SECONDS, measured_response_time,
           "Mean residence, from each job's own timestamps"),
    FIGURE("wait_time", UNIT_SECONDS, wait_time, "The part of that residence before service"),
    FIGURE("percentiles.p50", UNIT_SECONDS, p50, "Median residence"),
    FIGURE("percentiles.p90", UNIT_SECONDS, p90, "90th percentile of residence"),
    FIGURE("percentiles.p99", UNIT_SECONDS, p99, "99th percentile of residence"),
    FIGURE("percentiles.p999", UNIT_SECONDS, p999, "99.9th percentile of residence"),
    FIGURE("errors.flow_balance", UNIT_NUMBER, errors.flow_balance,
           "Error of assuming flow balance, e_B"),
    FIGURE("errors.service", UNIT_NUMBER, errors.service,
           "Error of assuming homogeneous service, e_S"),
    FIGURE("errors.arrival_ha1", UNIT_NUMBER, errors.arrival_ha1,
           "Error of assuming one arrival rate below N, e_A1"),
    FIGURE("errors.arrival_ha2", UNIT_NUMBER, errors.arrival_ha2,
           "Error of assuming one arrival rate throughout, e_A2"),
    FIGURE("max_errors.flow_balance", UNIT_NUMBER, max_errors.flow_balance, "The size of e_B"),
    FIGURE("max_errors.service", UNIT_NUMBER, max_errors.service,
           "Largest relative gap between an S(n) and S"),
    FIGURE("max_errors.arrival_ha1", UNIT_NUMBER, max_errors.arrival_ha1,
           "Largest relative gap between a lambda(n) and alpha"),
    FIGURE("max_errors.arrival_ha2", UNIT_NUMBER, max_errors.arrival_ha2,
           "Largest relative gap between a lambda(n) and lambda"),
    FIGURE("estimates.ha1.response_time", UNIT_SECONDS, ha1.response_time,
           "R as estimated for a queue of at most N jobs"),
    FIGURE("estimates.ha1.error", UNIT_FRACTION, ha1.error,
           "Its exact error, (R - estimate)/estimate"),
    FIGURE("estimates.ha1.bound", UNIT_FRACTION, ha1.bound, "A bound on the size of that error"),
    FIGURE("estimates.ha2.response_time", UNIT_SECONDS, ha2.response_time,
           "R as estimated by S/(1-U)"),
    FIGURE("estimates.ha2.error", UNIT_FRACTION, ha2.error,
           "Its exact error, (R - estimate)/estimate"),
    FIGURE("estimates.ha2.bound", UNIT_FRACTION, ha2.bound, "A bound on the size of that error"),
    FIGURE("estimates.servers.response_time", UNIT_SECONDS, capacity.response_time,
           "R as estimated from the inferred servers"),
    FIGURE("estimates.servers.error", UNIT_FRACTION, capacity.error,
           "Its measured error, (R - estimate)/estimate"),
    FIGURE("servers", UNIT_COUNT, capacity.servers, "Jobs it serves at once, as inferred"),
    FIGURE("capacity", UNIT_PER_SECOND, capacity.capacity,
           "The most jobs it could complete a second"),
    FIGURE("capacity_at_least", UNIT_PER_SECOND, capacity.at_least,
           "A rate that it was seen to sustain"),
    FIGURE("load", UNIT_FRACTION, capacity.load, "Throughput over capacity"),
};

const struct kind_figures *kind_figures(const struct kind *kind)
{
    static const struct kind_figures nothing_more;

    return kind && kind->figures ? kind->figures : &nothing_more;
}

const struct metric *metric_at(const struct kind *kind, size_t index)
{
    const struct kind_figures *own = kind_figures(kind);

    if (index < ARRAY_LENGTH(common_metrics))
        return &common_metrics[index];
    index -= ARRAY_LENGTH(common_metrics);
    return index < own->metric_count ? &own->metrics[index] : NULL;
}

const struct metric *metric_find(const struct kind *kind, const char *name)
{
    const struct metric *metric;

    for (size_t i = 0; (metric = metric_at(kind, i)); i++)
        if (strcmp(metric->name, name) == 0)
            break;
    return metric;
}

static struct human with_suffix(struct human human, const char *suffix)
{
    size_t length = strlen(human.text);

    snprintf(human.text + length, sizeof(human.text) - length, "%s", suffix);
    return human;
}

struct human human_value(enum unit unit, double value)
{
    struct human human = human_number(value);

    if (!isfinite(value))
        return human;
    switch (unit) {
    case UNIT_COUNT:
        if (value < 1e6 && value == floor(value))
            snprintf(human.text, sizeof(human.text), "%.0f", value);
        return human;
    case UNIT_SECONDS:
        return human_seconds(value);
    case UNIT_PER_SECOND:
        return with_suffix(human, "/s");
    case UNIT_FRACTION:
        return human_percent(value);
    case UNIT_BYTES:
        return human_bytes(value);
    case UNIT_BYTES_PER_SECOND:
        return with_suffix(human_bytes(value), "/s");
    case UNIT_BYTE_SECONDS:
        return with_suffix(human_bytes(value), "*s");
    default:
        return human;
    }
}
