/* Every additive metric of every kind becomes a counter, so a new one needs no change here. */
#include "view/prometheus/prometheus.h"

#include <string.h>

#include "analysis/limit.h"
#include "analysis/metrics.h"
#include "view/prometheus/family.h"

/* The residence histogram's bounds are powers of two in ns, where the probes' buckets end too. */
#define SHORTEST_BOUND_NS (1ULL << 10)
#define LONGEST_BOUND_NS (1ULL << 36)

static const uint32_t queue_length_bounds[] = {0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256};

/* `bound` is a bucket's, or NULL. */
static void write_sample(struct family *family, const char *suffix, const struct station *station,
                         const char *bound, double value)
{
    const struct label labels[] = {
        {"kind", station->kind->name}, {"name", station->name}, {bound ? "le" : NULL, bound}, {0}};

    family_write(family, suffix, labels, value);
}

/* Writes the metric that has `name` in the table, for every kind of station that has it. */
static void write_metric(struct family *family, const struct analysis *run, const char *name)
{
    const struct metric *of_kind[KINDS_MAX] = {0};

    for (size_t i = 0; kinds[i]; i++)
        of_kind[i] = metric_find(kinds[i], name);
    for (size_t i = 0; i < run->station_count; i++) {
        const struct figures *figures = &run->stations[i];
        const struct metric *metric = of_kind[kind_index(figures->station->kind)];

        if (metric)
            write_sample(family, "", figures->station, NULL, metric_value(metric, figures));
    }
}

static bool earlier_kind_has(const struct kind *kind, const char *name)
{
    for (const struct kind *const *earlier = kinds; *earlier != kind; earlier++)
        if (metric_find(*earlier, name))
            return true;
    return false;
}

static void write_counter(FILE *out, const struct analysis *run, const struct metric *metric)
{
    char name[128];
    struct family family = {out, name, "counter", metric->help, false};

    snprintf(name, sizeof(name), "opstat_%s_total", metric->name);
    for (char *dot = name; (dot = strchr(dot, '.'));)
        *dot = '_';
    write_metric(&family, run, metric->name);
}

static void write_counters(FILE *out, const struct analysis *run)
{
    for (const struct kind *const *kind = kinds; *kind; kind++) {
        const struct metric *metric;

        for (size_t i = 0; (metric = metric_at(*kind, i)); i++)
            if (metric->additive && !earlier_kind_has(*kind, metric->name))
                write_counter(out, run, metric);
    }
}

static void write_gauges(FILE *out, const struct analysis *run)
{
    static const struct {
        const char *metric, *name, *help;
    } gauges[] = {
        {"n_end", "opstat_jobs_present", "Jobs present when the counters were last read"},
        {"servers", "opstat_servers", "Jobs served at once, inferred since the start"},
        {"capacity", "opstat_capacity_per_second",
         "Most jobs a second, inferred since the start; absent until the data shows it"},
        {"capacity_at_least", "opstat_capacity_at_least_per_second",
         "Jobs a second that the station was seen to sustain"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(gauges); i++) {
        struct family family = {out, gauges[i].name, "gauge", gauges[i].help, false};

        write_metric(&family, run, gauges[i].metric);
    }
}

static void write_labelled(struct family *family, const struct station *station, struct label label,
                           double value)
{
    const struct label labels[] = {
        {"kind", station->kind->name}, {"name", station->name}, label, {0}};

    family_write(family, "", labels, value);
}

static void write_capacity_ranges(FILE *out, const struct analysis *run)
{
    struct family family = {
        out, "opstat_capacity_range_per_second", "gauge",
        "Each end of where the evidence puts the capacity; absent where it sets none", false};

    for (const struct figures *each = run->stations; each < run->stations + run->station_count;
         each++) {
        write_labelled(&family, each->station, (struct label){"end", "low"}, each->capacity.low);
        write_labelled(&family, each->station, (struct label){"end", "high"}, each->capacity.high);
    }
}

/* The run's figures span all the time since the start, so these are the last interval's. */
static void write_limiters(FILE *out, const struct analysis *run)
{
    struct family family = {
        out, "opstat_limited_by", "gauge",
        "1 for what held the station back in the last interval; absent if nothing did", false};

    for (const struct figures *each = run->stations; each < run->stations + run->station_count;
         each++)
        if (each->station->last_limiter != LIMITER_NONE)
            write_labelled(&family, each->station,
                           (struct label){"cause", limiter_name(each->station->last_limiter)}, 1);
}

static bool has_queue_lengths(const struct station *station)
{
    return !(station->flags & (STATION_NO_LEVELS | STATION_NO_QUEUE));
}

static void write_observed_time(struct family *family, const struct figures *figures)
{
    write_sample(family, "", figures->station, NULL, figures->seconds);
}

static void write_arrival_levels(struct family *family, const struct figures *figures)
{
    if (has_queue_lengths(figures->station))
        write_sample(family, "", figures->station, NULL,
                     (double)station_sums(figures->station).arrival_levels);
}

static void write_completion_levels(struct family *family, const struct figures *figures)
{
    if (has_queue_lengths(figures->station))
        write_sample(family, "", figures->station, NULL,
                     (double)station_sums(figures->station).completion_levels);
}

static void finish_histogram(struct family *family, const struct station *station, double sum,
                             double count)
{
    write_sample(family, "_bucket", station, "+Inf", count);
    write_sample(family, "_sum", station, NULL, sum);
    write_sample(family, "_count", station, NULL, count);
}

static void write_residences(struct family *family, const struct figures *figures)
{
    const struct station *station = figures->station;
    uint32_t bucket = station->bucket_first;
    uint64_t jobs = 0;

    if (station->flags & STATION_NO_QUEUE)
        return;
    for (uint64_t bound = SHORTEST_BOUND_NS; bound <= LONGEST_BOUND_NS; bound *= 2) {
        while (bucket < station->bucket_end && histogram_bucket_start(bucket) < bound)
            jobs += station->histogram[bucket++];
        write_sample(family, "_bucket", station, exact_number(seconds_of(bound)).text,
                     (double)jobs);
    }
    while (bucket < station->bucket_end)
        jobs += station->histogram[bucket++];
    finish_histogram(family, station, seconds_of(station_sums(station).residence_ns), (double)jobs);
}

static void write_queue_lengths(struct family *family, const struct figures *figures)
{
    const struct station *station = figures->station;
    uint64_t time_ns = 0;
    uint32_t n = 0;

    if (!has_queue_lengths(station))
        return;
    for (size_t i = 0; i < ARRAY_LENGTH(queue_length_bounds); i++) {
        while (n < station->level_count && n <= queue_length_bounds[i])
            time_ns += station->levels[n++].time_ns;
        write_sample(family, "_bucket", station, exact_number(queue_length_bounds[i]).text,
                     seconds_of(time_ns));
    }
    finish_histogram(family, station, figures->job_seconds, figures->seconds);
}

/* What PromQL needs beside the table's counters to apply the laws over a window of its own. */
static void write_sums(FILE *out, const struct analysis *run)
{
    static const struct {
        const char *name, *type, *help;
        void (*write)(struct family *family, const struct figures *figures);
    } sums[] = {
        {"opstat_observed_seconds_total", "counter",
         "T: the time that the station's counters cover", write_observed_time},
        {"opstat_queue_at_arrival_total", "counter",
         "Sum over arrivals of the jobs that each found present", write_arrival_levels},
        {"opstat_queue_at_completion_total", "counter",
         "Sum over completions of the jobs present, the one leaving included",
         write_completion_levels},
        {"opstat_residence_seconds", "histogram",
         "Time from arrival to completion, by each job's own timestamps", write_residences},
        {"opstat_queue_length", "histogram", "Seconds spent with at most le jobs present",
         write_queue_lengths},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(sums); i++) {
        struct family family = {out, sums[i].name, sums[i].type, sums[i].help, false};

        for (size_t station = 0; station < run->station_count; station++)
            sums[i].write(&family, &run->stations[station]);
    }
}

static void write_exporter(FILE *out, const struct analysis *run, const struct exporter_cost *cost)
{
    const struct {
        const char *name, *type, *help;
        double value;
    } figures[] = {
        {"opstat_stations", "gauge", "Stations exported", (double)run->station_count},
        {"opstat_unattributed_lost_events_total", "counter",
         "Lost events that belong to no station, as when a table of stations is full",
         (double)run->observation->lost_events},
        {"opstat_kernel_memory_bytes", "gauge", "Kernel memory that the probes hold",
         cost->kernel_bytes},
        {"opstat_probe_runs_total", "counter",
         "Runs of the BPF programs while kernel.bpf_stats_enabled was 1", cost->probe_runs},
        {"opstat_probe_seconds_total", "counter",
         "Time in the BPF programs while kernel.bpf_stats_enabled was 1", cost->probe_seconds},
        {"process_cpu_seconds_total", "counter", "User and system CPU time of the exporter",
         cost->cpu_seconds},
        {"process_resident_memory_bytes", "gauge", "Resident memory of the exporter",
         cost->resident_bytes},
        {"process_start_time_seconds", "gauge", "When the exporter started, since the Unix epoch",
         cost->start_time},
    };
    struct family version = {out, "opstat_build_info", "gauge", "The exporter's version", false};

    for (size_t i = 0; i < ARRAY_LENGTH(figures); i++) {
        struct family family = {out, figures[i].name, figures[i].type, figures[i].help, false};

        family_write(&family, "", NULL, figures[i].value);
    }
    family_write(&version, "", (const struct label[]){{"version", OPSTAT_VERSION}, {0}}, 1);
}

void prometheus_write(FILE *out, const struct analysis *run, const struct exporter_cost *cost)
{
    write_counters(out, run);
    write_sums(out, run);
    write_gauges(out, run);
    write_capacity_ranges(out, run);
    write_limiters(out, run);
    write_exporter(out, run, cost);
}
