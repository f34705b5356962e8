/* A session's timing, and which stations it forgets. */
#include "jobs.h"

#include <stdio.h>
#include <string.h>

#include "kinds/queue/kind.h"
#include "session/session.h"

#define MS 1000000LL
#define ORIGIN (5000 * MS)

static int64_t end_after(int64_t interval_ms, int64_t start_ms)
{
    return (schedule_interval_end(ORIGIN, interval_ms * MS, ORIGIN + start_ms * MS) - ORIGIN) / MS;
}

static void ends_keep_to_the_grid_and_leave_no_sliver(void **state)
{
    (void)state;
    assert_int_equal(end_after(1000, 0), 1000);
    assert_int_equal(end_after(1000, 1003), 2000);
    assert_int_equal(end_after(1000, 7499), 8000);
    assert_int_equal(end_after(1000, 7500), 9000);
    assert_int_equal(schedule_interval_end(ORIGIN, ENDLESS_NS, 2 * ORIGIN), ENDLESS_NS);
    assert_int_equal(schedule_interval_end(ORIGIN, ENDLESS_NS - 1, ORIGIN), ENDLESS_NS);
}

static void a_long_interval_is_drained_each_second(void **state)
{
    int64_t end_ns = ORIGIN + 30000 * MS, drained_ns = ORIGIN;
    int drains = 0;

    (void)state;
    /* Each drain comes a little after its time. */
    for (; drained_ns < end_ns; drains++) {
        int64_t next_ns = schedule_next_drain(drained_ns, end_ns);

        assert_in_range(next_ns - drained_ns, 500 * MS, 1500 * MS);
        drained_ns = next_ns + 2 * MS;
    }
    assert_int_equal(drains, 30);
    assert_int_equal(schedule_next_drain(ORIGIN, ORIGIN + 10 * MS), ORIGIN + 10 * MS);
    assert_int_equal(schedule_next_drain(ORIGIN, ENDLESS_NS), ORIGIN + 1000 * MS);
}

/* A second with only the stations numbered from `first` up to `end`. Returns the run's stations. */
static size_t add_stations(struct session *session, int first, int end)
{
    struct analysis analysis;
    struct error error;
    char name[16];

    observation_clear(&session->observation);
    session->observation.duration_ns = NS_PER_SECOND;
    for (int number = first; number < end; number++) {
        snprintf(name, sizeof(name), "%d", number);
        assert_int_equal(
            station_add_time(observation_station(&session->observation, &queue_kind, name), 0,
                             NS_PER_SECOND),
            0);
    }
    assert_int_equal(session_analyse(session, &analysis, &error), 0);
    assert_int_equal(analysis.station_count, end - first);
    assert_int_equal(session_whole_run(session, &analysis, &error), 0);
    return analysis.station_count;
}

static void without_a_summary_a_station_is_forgotten_when_it_goes(void **state)
{
    struct session session = {0};

    (void)state;
    assert_int_equal(add_stations(&session, 0, 3), 3);
    assert_int_equal(add_stations(&session, 2, 4), 2);
    assert_int_equal(session.notes.count, 0);
    session_close(&session);
}

static void a_summary_keeps_a_thousand_that_have_gone(void **state)
{
    struct session session = {.has_summary = true};

    (void)state;
    assert_int_equal(add_stations(&session, 0, 1002), 1002);
    assert_int_equal(add_stations(&session, 1000, 1002), 1002);
    assert_int_equal(session.notes.count, 0);
    assert_int_equal(add_stations(&session, 1001, 1002), 1);
    assert_non_null(strstr(session.notes.text[0], "over 1000 stations have vanished"));
    session_close(&session);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ends_keep_to_the_grid_and_leave_no_sliver),
        cmocka_unit_test(a_long_interval_is_drained_each_second),
        cmocka_unit_test(without_a_summary_a_station_is_forgotten_when_it_goes),
        cmocka_unit_test(a_summary_keeps_a_thousand_that_have_gone),
    };

    return cmocka_run_group_tests_name("session", tests, NULL, NULL);
}
