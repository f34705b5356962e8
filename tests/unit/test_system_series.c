/* The system's series in Prometheus: what the counters add up, and how many series there are. */
#include "jobs.h"

#include <stdlib.h>
#include <string.h>

#include "kinds/tcp/kind.h"
#include "serve/system_watch.h"

#define JOBS "opstat_system_jobs_total{jobs=\"tcp:80\"}"
#define TIME(state) "opstat_time_spent_seconds_total{jobs=\"tcp:80\",state=\"" state "\"}"
#define OF(metric, name) "opstat_resource_" metric "{jobs=\"tcp:80\",resource=\"" name "\"}"

static struct jobs_spec port_80(void)
{
    struct jobs_spec jobs;

    assert_int_equal(jobs_spec_parse(&jobs, "tcp:80", &(struct error){""}), 0);
    return jobs;
}

/* The sum of the samples that start with `prefix`, and their number. */
static double sum_of(const struct system_series *series, const char *prefix, size_t *count)
{
    char *page;
    size_t size;
    FILE *out = open_memstream(&page, &size);
    double sum = 0;

    system_series_write(out, series);
    assert_int_equal(fclose(out), 0);
    *count = 0;
    for (char *rest = page, *line; (line = strsep(&rest, "\n"));) {
        if (strncmp(line, prefix, strlen(prefix)) == 0) {
            sum += strtod(strrchr(line, ' '), NULL);
            ++*count;
        }
    }
    free(page);
    return sum;
}

/* Undefined if there is no such series. */
static double sample(const struct system_series *series, const char *name)
{
    size_t count;
    double value = sum_of(series, name, &count);

    assert_in_range(count, 0, 1);
    return count ? value : NAN;
}

static void add_second(struct system_series *series, const struct system_figures *system)
{
    assert_int_equal(system_series_count(series, system, 1), 0);
    system_series_set_gauges(series, system);
}

static struct system_figures unfollowed(double completions, double response_time)
{
    struct system_figures system = {.completions = completions, .response_time = response_time};

    for (size_t part = 0; part < TIME_PARTS; part++)
        system.time_spent[part] = NAN;
    return system;
}

static void counters_add_each_figure_times_the_jobs_and_never_fall(void **state)
{
    struct jobs_spec jobs = port_80();
    struct system_series series;
    struct system_figures idle = unfollowed(0, NAN), lost = unfollowed(4, 0.5);

    (void)state;
    system_series_init(&series, &jobs);
    add_second(&series, &lost);
    assert_true(isnan(sample(&series, TIME("unexplained"))));
    add_second(&series, &(struct system_figures){.completions = 10, .time_spent = {0.5, 0.25}});
    add_second(&series, &idle);
    add_second(&series, &(struct system_figures){.completions = 2, .time_spent = {-1, 1}});
    assert_figure(sample(&series, JOBS), 16);
    assert_figure(sample(&series, TIME("queued")), 5);
    assert_figure(sample(&series, TIME("running")), 4.5);
    assert_figure(sample(&series, TIME("disk")), 0);
    assert_figure(sample(&series, TIME("unexplained")), 2);
    system_series_free(&series);
}

static void gauges_follow_the_latest_analysis(void **state)
{
    struct resource resources[] = {
        {{"threads:a\"b\xff"}, .demand = 0.5, .servers = 4, .background_utilization = NAN},
        {{"cpu"}, .demand = 0.1, .background_utilization = 0.25, .max_throughput = 15},
        {{"threads:a\"b\xfe"}, .demand = 0.25, .servers = 2},
    };
    struct system_figures system = {
        .completions = 10, .resources = resources, .resource_count = 3, .bottleneck = resources};
    struct jobs_spec jobs = port_80();
    struct system_series series;
    size_t count;

    (void)state;
    system_series_init(&series, &jobs);
    add_second(&series, &system);
    assert_figure(sample(&series, OF("demand_seconds_total", "threads:a\\\"b?")), 7.5);
    assert_figure(sample(&series, OF("servers", "threads:a\\\"b?")), 4);
    assert_figure(sample(&series, OF("is_bottleneck", "threads:a\\\"b?")), 1);
    assert_figure(sample(&series, OF("is_bottleneck", "cpu")), 0);
    assert_figure(sample(&series, OF("max_throughput_per_second", "cpu")), 15);
    assert_figure(sum_of(&series, "opstat_resource_background_utilization", &count), 0.25);
    assert_int_equal(count, 1);
    system.bottleneck = NULL;
    add_second(&series, &system);
    assert_figure(sum_of(&series, "opstat_resource_is_bottleneck", &count), 0);
    system.completions = 0;
    add_second(&series, &system);
    assert_true(isnan(sample(&series, OF("servers", "cpu"))));
    assert_figure(sample(&series, OF("demand_seconds_total", "cpu")), 2);
    system_series_free(&series);
}

static void names_that_churn_count_as_other(void **state)
{
    struct resource resource = {.demand = 1};
    struct system_figures system = {
        .completions = 1, .resources = &resource, .resource_count = 1, .bottleneck = &resource};
    struct jobs_spec jobs = port_80();
    struct system_series series;
    size_t count;

    (void)state;
    system_series_init(&series, &jobs);
    for (int second = 0; second < 200; second++) {
        snprintf(resource.name.text, sizeof(resource.name.text), "threads:%d", second);
        add_second(&series, &system);
    }
    assert_figure(sum_of(&series, "opstat_resource_demand_seconds_total", &count), 200);
    assert_int_equal(count, NAMED_RESOURCES_MAX + 1);
    assert_figure(sample(&series, OF("is_bottleneck", "other")), 1);
    system_series_free(&series);
}

/* One job is at the port throughout the second, and keeps a device busy for half of it. */
static void watch_second(struct system_watch *watch, struct session *session, bool job_ends)
{
    struct observation *second = &session->observation;
    struct analysis analysis;
    struct station *station;
    struct error error;

    observation_clear(second);
    second->duration_ns = NS_PER_SECOND;
    station = observation_station(second, kind_named("queue"), "a");
    assert_false(station_add_arrival(station) || station_add_time(station, 1, NS_PER_SECOND / 2) ||
                 station_add_departure(station) || station_add_time(station, 0, NS_PER_SECOND / 2));
    station = observation_station(second, &tcp_kind, "80");
    station->n_start = station->n_end = station->n_max = 1;
    assert_false(station_add_time(station, 1, NS_PER_SECOND));
    if (job_ends)
        assert_false(station_add_departure(station) || station_add_arrival(station));
    assert_int_equal(session_analyse(session, &analysis, &error), 0);
    assert_int_equal(system_watch_add(watch, &analysis, &error), 0);
}

static void a_job_that_outlasts_intervals_counts_in_full(void **state)
{
    struct session session = {.jobs = port_80()};
    struct system_watch watch;

    (void)state;
    system_watch_init(&watch, &session.jobs);
    for (int second = 1; second <= 40; second++) {
        watch_second(&watch, &session, second % 20 == 0);
        assert_figure(sample(&watch.series, JOBS), floor(second / 20.0));
    }
    assert_figure(sample(&watch.series, OF("demand_seconds_total", "queue:a")), 20);
    system_watch_free(&watch);
    session_close(&session);
}

static void slow_jobs_are_counted_ten_seconds_at_a_time(void **state)
{
    struct session session = {.jobs = port_80()};
    struct system_watch watch;

    (void)state;
    system_watch_init(&watch, &session.jobs);
    for (int second = 1; second <= 20; second++) {
        watch_second(&watch, &session, true);
        assert_figure(sample(&watch.series, JOBS), second - second % 10);
    }
    system_watch_free(&watch);
    session_close(&session);
}

static void gauges_forget_all_but_the_last_seconds(void **state)
{
    const char *most = OF("max_throughput_per_second", "queue:a");
    struct session session = {.jobs = port_80()};
    struct system_watch watch;

    (void)state;
    system_watch_init(&watch, &session.jobs);
    watch_second(&watch, &session, true);
    assert_figure(sample(&watch.series, most), 2);
    for (int second = 0; second < 100; second++)
        watch_second(&watch, &session, true);
    for (int second = 0; second < 20; second++)
        watch_second(&watch, &session, second % 2);
    assert_figure(sample(&watch.series, most), 1);
    system_watch_free(&watch);
    session_close(&session);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counters_add_each_figure_times_the_jobs_and_never_fall),
        cmocka_unit_test(gauges_follow_the_latest_analysis),
        cmocka_unit_test(names_that_churn_count_as_other),
        cmocka_unit_test(a_job_that_outlasts_intervals_counts_in_full),
        cmocka_unit_test(slow_jobs_are_counted_ten_seconds_at_a_time),
        cmocka_unit_test(gauges_forget_all_but_the_last_seconds),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
