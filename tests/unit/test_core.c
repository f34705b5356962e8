/* Stations, observations and selections. */
#include "jobs.h"

#include <string.h>

#include "core/selection.h"
#include "core/tracker.h"
#include "kinds/cpu/kind.h"
#include "kinds/disk/kind.h"
#include "kinds/net/kind.h"
#include "kinds/queue/kind.h"
#include "kinds/tcp/kind.h"

/* Adds a station that holds `n` jobs for the whole observation. */
static void hold(struct observation *observation, const struct kind *kind, const char *name,
                 uint64_t n)
{
    struct station *station = observation_station(observation, kind, name);

    assert_non_null(station);
    station->n_start = station->n_end = station->n_max = n;
    assert_int_equal(station_add_time(station, n, observation->duration_ns), 0);
}

static void stations_sort_by_kind_and_number(void **state)
{
    static const char *const sorted[] = {"disk:loop2", "disk:loop10", "cpu:9", "cpu:10",
                                         "queue:a?b"};
    struct observation observation = {0};

    (void)state;
    hold(&observation, &queue_kind, "a\nb", 0);
    hold(&observation, &cpu_kind, "10", 0);
    hold(&observation, &disk_kind, "loop10", 0);
    hold(&observation, &cpu_kind, "9", 0);
    hold(&observation, &disk_kind, "loop2", 0);
    hold(&observation, &cpu_kind, "9", 0);
    assert_int_equal(observation.station_count, 5);
    for (size_t i = 0; i < 5; i++)
        assert_string_equal(station_label(&observation.stations[i]).text, sorted[i]);
    observation_remove(&observation, 0);
    assert_null(observation_find(&observation, &disk_kind, "loop2"));
    assert_ptr_equal(observation_find(&observation, &cpu_kind, "9"), &observation.stations[1]);
    observation_clear(&observation);
    assert_int_equal(observation_station(&observation, &net_kind, "lo")->level_count, 0);
    observation_free(&observation);
}

static void merging_covers_gaps_and_stations_that_come_and_go(void **state)
{
    struct observation first = {.start_ns = 100, .duration_ns = 10};
    struct observation second = {.start_ns = 115, .duration_ns = 20}, run = {0};

    (void)state;
    hold(&first, &disk_kind, "gone", 2);
    hold(&second, &disk_kind, "new", 3);
    assert_int_equal(observation_merge(&run, &first), 0);
    assert_int_equal(observation_merge(&run, &second), 0);
    assert_int_equal(run.start_ns, 100);
    assert_int_equal(run.duration_ns, 30);
    assert_int_equal(run.gap_ns, 5);

    struct station_sums gone = station_sums(&run.stations[0]), new = station_sums(&run.stations[1]);

    assert_true(gone.time_ns == 30 && gone.job_ns == 20 && gone.completions == 2);
    assert_true(new.time_ns == 30 && new.job_ns == 60 && new.arrivals == 3);
    assert_int_equal(run.stations[0].totals[TOTAL_LEFT_UNSERVED], 2);
    assert_int_equal(run.stations[1].totals[TOTAL_BRIDGED], 3);
    observation_free(&first);
    observation_free(&second);
    observation_free(&run);
}

static void a_bridge_past_the_table_keeps_the_sums(void **state)
{
    const uint64_t jobs = 1000000;
    struct station station = {0};

    (void)state;
    assert_int_equal(station_bridge(&station, jobs), 0);
    assert_int_equal(station_bridge(&station, 0), 0);

    struct station_sums sums = station_sums(&station);

    assert_true(sums.arrivals == jobs && sums.completions == jobs && station.n_max == jobs);
    assert_int_equal(sums.arrival_levels, jobs * (jobs - 1) / 2);
    assert_int_equal(sums.completion_levels, jobs * (jobs + 1) / 2);
    assert_int_equal(station.level_count, STATION_LEVELS_MAX);
    assert_false(station_has_all_levels(&station));
    station_free(&station);
}

static void an_overlay_keeps_levels_only_if_the_parts_took_turns(void **state)
{
    struct station old = observe_sequence(&(struct job_sequence){1, {{0, 3}}, 0, 10});
    struct station new = observe_sequence(&(struct job_sequence){1, {{5, 9}}, 0, 10});

    (void)state;
    assert_int_equal(station_overlay(&old, &new), 0);
    assert_true(station_has_all_levels(&old));
    assert_int_equal(station_sums(&old).busy_ns, 7 * NS_PER_SECOND);
    assert_int_equal(station_overlay(&old, &new), 0);
    assert_true(old.flags & STATION_NO_LEVELS);
    assert_int_equal(station_sums(&old).time_ns, 10 * NS_PER_SECOND);
    assert_int_equal(station_sums(&old).job_ns, 11 * NS_PER_SECOND);
    station_free(&old);
    station_free(&new);
}

static void the_tracker_refuses_the_impossible(void **state)
{
    struct tracker tracker;

    (void)state;
    tracker_start(&tracker, 10);
    assert_true(station_is_idle(&tracker.station));
    assert_int_equal(tracker_complete(&tracker, 11, NULL, 0), -EINVAL);
    assert_int_equal(tracker_arrive(&tracker, 9, NULL), -EINVAL);
    assert_int_equal(tracker_arrive(&tracker, 12, NULL), 0);
    assert_int_equal(tracker_complete(&tracker, 13, &(struct tracked_job){14, 0}, 0), -EINVAL);
    assert_int_equal(tracker_leave_unserved(&tracker, 15), 0);

    struct station_sums sums = station_sums(&tracker.station);

    assert_true(sums.completions == 1 && sums.timed == 0 && sums.job_ns == 3);
    assert_false(station_is_idle(&tracker.station));
    tracker_free(&tracker);
}

static void selectors_match_kinds_names_globs_and_aliases(void **state)
{
    static const struct station disk = {&disk_kind, "vg-root", .facts.alias = "dm-3"};
    static const struct station net = {&net_kind, .name = "eth0/tx1"};
    static const struct {
        const char *word;
        const struct station *station;
        bool included, named;
    } cases[] = {
        {"disk", &disk, true, false},     {"disk:vg*", &disk, true, true},
        {"dm-3", &disk, true, true},      {"cpu", &disk, false, false},
        {"net:vg*", &disk, false, false}, {"vg", &disk, false, false},
        {"net:eth0", &net, true, true},   {"eth", &net, false, false},
    };
    struct error error;

    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct selection selection = {0};

        assert_true(selection_includes(&selection, cases[i].station));
        assert_int_equal(selection_add(&selection, cases[i].word, &error), 0);
        assert_int_equal(selection_includes(&selection, cases[i].station), cases[i].included);
        assert_int_equal(selection_names(&selection, cases[i].station), cases[i].named);
        selection_free(&selection);
    }
}

static void selections_have_limits(void **state)
{
    struct selection selection = {0};
    struct error error;
    char long_name[300] = "";

    (void)state;
    memset(long_name, 'x', sizeof(long_name) - 1);
    assert_int_equal(selection_add(&selection, "", &error), -EINVAL);
    assert_int_equal(selection_add(&selection, long_name, &error), -E2BIG);
    for (int i = 0; i < SELECTORS_MAX; i++)
        assert_int_equal(selection_add(&selection, "sda", &error), 0);
    assert_int_equal(selection_add(&selection, "sda", &error), -E2BIG);
    selection_free(&selection);
}

static void jobs_are_a_count_a_port_or_processes(void **state)
{
    static const char *const refused[] = {"", "0", "5x", "tcp", "disk:sda", "sda"};
    struct jobs_spec spec;
    struct error error;

    (void)state;
    assert_int_equal(jobs_spec_parse(&spec, "500", &error), 0);
    assert_true(spec.type == JOBS_COUNTED && spec.count == 500);
    assert_int_equal(jobs_spec_parse(&spec, "tcp:80", &error), 0);
    assert_true(spec.type == JOBS_STATION && spec.station.kind == &tcp_kind);
    assert_int_equal(jobs_spec_parse(&spec, "procs", &error), 0);
    for (size_t i = 0; i < ARRAY_LENGTH(refused); i++)
        assert_int_equal(jobs_spec_parse(&spec, refused[i], &error), -EINVAL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stations_sort_by_kind_and_number),
        cmocka_unit_test(merging_covers_gaps_and_stations_that_come_and_go),
        cmocka_unit_test(a_bridge_past_the_table_keeps_the_sums),
        cmocka_unit_test(an_overlay_keeps_levels_only_if_the_parts_took_turns),
        cmocka_unit_test(the_tracker_refuses_the_impossible),
        cmocka_unit_test(selectors_match_kinds_names_globs_and_aliases),
        cmocka_unit_test(selections_have_limits),
        cmocka_unit_test(jobs_are_a_count_a_port_or_processes),
    };

    return cmocka_run_group_tests_name("core", tests, NULL, NULL);
}
