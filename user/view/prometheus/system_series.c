/*
 * Figures per job are inferred, and those of a whole run can fall as evidence comes in. So the
 * counters do not come from the run: each analysis adds its own figures, times its jobs.
 */
#include "view/prometheus/system_series.h"

#include <string.h>

#include "base/text.h"
#include "view/prometheus/family.h"

#define OTHER_RESOURCE "other"
/* The one counter of a lineup's entry that is used here. */
#define DEMAND 0

void system_series_init(struct system_series *series, const struct jobs_spec *jobs)
{
    *series = (struct system_series){
        .kind = jobs->station.kind,
        .demands.named_max = NAMED_RESOURCES_MAX,
        .max_throughput = NAN,
    };
    copy_printable(series->jobs, sizeof(series->jobs), jobs->text);
}

/* A label must be UTF-8, and a thread's name need not be. */
static struct station_label label_of(const struct resource *resource)
{
    struct station_label label;

    copy_printable(label.text, sizeof(label.text), resource->name.text);
    return label;
}

static struct lineup_key key_of(const struct system_series *series, const char *resource)
{
    return (struct lineup_key){series->kind, resource, "", ""};
}

/* What a figure per job adds to its counter: nothing if it is undefined or negative. */
static double increment(const struct system_figures *system, double per_job)
{
    double seconds = per_job * system->completions;

    return isfinite(seconds) && seconds > 0 ? seconds : 0;
}

static void count_time(struct system_series *series, const struct system_figures *system)
{
    bool is_divided = false;

    for (size_t part = 0; part < TIME_PARTS; part++) {
        series->time_spent[part] += increment(system, system->time_spent[part]);
        is_divided |= !isnan(system->time_spent[part]);
    }
    /* The parts must still sum to the response time, as when the server has not been found yet. */
    if (!is_divided)
        series->time_spent[TIME_UNEXPLAINED] += increment(system, system->response_time);
    series->follows_threads |= is_divided || system->server;
}

static int count_demands(struct system_series *series, const struct system_figures *system)
{
    struct lineup_key key = key_of(series, OTHER_RESOURCE);
    struct lineup_entry *other = lineup_permanent(&series->demands, &key);

    if (!other)
        return -ENOMEM;
    for (size_t i = 0; system->completions > 0 && i < system->resource_count; i++) {
        const struct station_label label = label_of(&system->resources[i]);
        const double amounts[LINEUP_COUNTERS] = {
            [DEMAND] = increment(system, system->resources[i].demand)};

        key = key_of(series, label.text);
        if (lineup_offer(&series->demands, &key, amounts[DEMAND], amounts, other))
            return -ENOMEM;
    }
    return lineup_settle(&series->demands);
}

int system_series_count(struct system_series *series, const struct system_figures *system,
                        double seconds)
{
    series->completions += increment(system, 1);
    count_time(series, system);
    return lineup_advance(&series->demands, seconds) ? -ENOMEM : count_demands(series, system);
}

/* One that is yet to be counted has gauges too, as long as there is a place for it. */
static bool may_have_gauges(const struct system_series *series, const char *resource)
{
    const struct lineup_key key = key_of(series, resource);

    return series->demands.named_count < NAMED_RESOURCES_MAX ||
           lineup_named(&series->demands, &key);
}

/* Two names may differ only in what a label cannot hold, and a series must not appear twice. */
static bool has_gauges(const struct system_series *series, const char *resource)
{
    for (size_t i = 0; i < series->recent_count; i++)
        if (strcmp(series->recent[i].name.text, resource) == 0)
            return true;
    return false;
}

void system_series_set_gauges(struct system_series *series, const struct system_figures *system)
{
    series->recent_count = 0;
    series->bottleneck = (struct station_label){""};
    series->max_throughput = system->max_throughput;
    /* rate() misses what a counter did before its first scrape, so the states start early, at 0. */
    series->follows_threads |= system->server != NULL;
    if (!(system->completions > 0))
        return;
    if (system->bottleneck)
        series->bottleneck = label_of(system->bottleneck);
    for (size_t i = 0; i < system->resource_count; i++) {
        struct resource resource = system->resources[i];

        resource.name = label_of(&resource);
        if (series->recent_count < NAMED_RESOURCES_MAX &&
            may_have_gauges(series, resource.name.text) && !has_gauges(series, resource.name.text))
            series->recent[series->recent_count++] = resource;
    }
}

/* `name` and `text` are a second label, unless `name` is NULL. */
static void write_sample(struct family *family, const struct system_series *series,
                         const char *name, const char *text, double value)
{
    family_write(family, "", (const struct label[]){{"jobs", series->jobs}, {name, text}, {0}},
                 value);
}

static void write_counters(FILE *out, const struct system_series *series)
{
    struct family jobs = {out, "opstat_system_jobs_total", "counter",
                          "Jobs of the whole system that ended", false};
    struct family time = {out, "opstat_time_spent_seconds_total", "counter",
                          "The jobs' response time, by what their threads were doing", false};
    struct family demand = {out, "opstat_resource_demand_seconds_total", "counter",
                            "Time that the resource's servers worked for the jobs", false};

    write_sample(&jobs, series, NULL, NULL, series->completions);
    for (size_t part = 0; series->follows_threads && part < TIME_PARTS; part++)
        write_sample(&time, series, "state", time_part_names[part].key, series->time_spent[part]);
    for (size_t i = 0; i < series->demands.count; i++) {
        const struct lineup_entry *entry = series->demands.entries[i];

        if (entry->is_named)
            write_sample(&demand, series, "resource", entry->key.station, entry->counters[DEMAND]);
    }
}

static void write_resource_gauges(FILE *out, const struct system_series *series)
{
    static const struct {
        const char *name, *help;
        size_t figure;
    } gauges[] = {
        {"opstat_resource_servers", "Jobs that the resource serves at once",
         offsetof(struct resource, servers)},
        {"opstat_resource_utilization", "Recent utilization of a server by the jobs",
         offsetof(struct resource, utilization)},
        {"opstat_resource_background_utilization",
         "Recent utilization of a server by all other work",
         offsetof(struct resource, background_utilization)},
        {"opstat_resource_max_throughput_per_second",
         "Most jobs a second that the resource allows, at their recent demand",
         offsetof(struct resource, max_throughput)},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(gauges); i++) {
        struct family family = {out, gauges[i].name, "gauge", gauges[i].help, false};

        for (const struct resource *resource = series->recent;
             resource < series->recent + series->recent_count; resource++)
            write_sample(&family, series, "resource", resource->name.text,
                         *(const double *)((const char *)resource + gauges[i].figure));
    }
}

static void write_limits(FILE *out, const struct system_series *series)
{
    const struct resource *end = series->recent + series->recent_count;
    const char *bottleneck = series->bottleneck.text;
    struct family floor = {out, "opstat_resource_is_lower_bound", "gauge",
                           "1 if it never showed its limit, which may then be higher", false};
    struct family limit = {out, "opstat_resource_is_bottleneck", "gauge",
                           "1 for the resource that recently limited the jobs", false};
    struct family most = {out, "opstat_system_max_throughput_per_second", "gauge",
                          "Most jobs a second that the bottleneck allows", false};

    for (const struct resource *resource = series->recent; resource < end; resource++)
        write_sample(&floor, series, "resource", resource->name.text, resource->at_least);
    for (const struct resource *resource = series->recent; resource < end; resource++)
        write_sample(&limit, series, "resource", resource->name.text,
                     strcmp(resource->name.text, bottleneck) == 0);
    if (*bottleneck && !has_gauges(series, bottleneck))
        write_sample(&limit, series, "resource", OTHER_RESOURCE, 1);
    write_sample(&most, series, NULL, NULL, series->max_throughput);
}

void system_series_write(FILE *out, const struct system_series *series)
{
    write_counters(out, series);
    write_resource_gauges(out, series);
    write_limits(out, series);
}

void system_series_free(struct system_series *series)
{
    lineup_free(&series->demands);
}
