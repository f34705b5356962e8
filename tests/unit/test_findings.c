/* The edge cases of the analysis, and what it says in words, on cases worked by hand. */
#include "jobs.h"

#include <string.h>

#include "analysis/derived.h"
#include "analysis/findings.h"
#include "kinds/queue/kind.h"

static struct figures analysed(const struct station *station)
{
    struct figures figures;

    queue_analyse(station, &figures);
    return figures;
}

static void assert_verdict(struct job_sequence sequence, const char *expected)
{
    struct station station = observe_sequence(&sequence);
    struct figures figures = analysed(&station);

    assert_string_equal(station_verdict(&figures).text, expected);
    station_free(&station);
}

static void the_verdict_names_the_causes(void **state)
{
    (void)state;
    /* S = 2, U = 1/2, R = 2; no arrival ever waits. */
    assert_verdict((struct job_sequence){2, {{0, 2}, {4, 6}}, 0, 8},
                   "S/(1-U) gives 4.00s, measured 2.00s: 100% of the gap comes from even or "
                   "self-limiting arrivals.");
    /* S = 2, U = 1/25, R = 3.5; e_A2 = 1/2 - 7/100 and e_S = 7/4 - 3/2. */
    assert_verdict((struct job_sequence){2, {{0, 3}, {0, 4}}, 0, 100},
                   "S/(1-U) gives 2.08s, measured 3.50s: 63% of the gap comes from bursty "
                   "arrivals, 37% from service slowing as the queue grows.");
    assert_verdict((struct job_sequence){1, {{0, 1}}, 0, 100},
                   "S/(1-U) gives 1.01s, measured 1.00s: the estimate is within 5%.");
    assert_verdict((struct job_sequence){1, {{0, 5}}, 0, 5},
                   "S/(1-U) gives no estimate, because it was never idle, so 1-U is 0; "
                   "measured 5.00s.");
    assert_verdict((struct job_sequence){1, {{0, 50}}, 1, 5},
                   "S/(1-U) gives no estimate, because no job completed.");
    assert_verdict((struct job_sequence){1, {{0, 3}}, 1, 5},
                   "S/(1-U) gives 4.00s, measured 2.00s: no job arrived, so this is only the "
                   "queue draining.");
}

static void an_undefined_figure_knows_why(void **state)
{
    struct station station = {0};
    struct figures f = analysed(&station);

    (void)state;
    assert_undefined(f.throughput, REASON_NO_TIME);
    assert_int_equal(station_add_time(&station, 0, NS_PER_SECOND), 0);
    f = analysed(&station);
    assert_figure(f.utilization, 0);
    assert_undefined(f.response_time, REASON_NO_COMPLETIONS);
    assert_undefined(f.ha2.error, REASON_NO_COMPLETIONS);
    assert_undefined(f.mean_queue_at_arrival, REASON_NO_ARRIVALS);
    assert_undefined(f.p99, REASON_NO_TIMED_JOBS);
    station_free(&station);
    for (int reason = 0; reason < REASON_COUNT; reason++) {
        assert_non_null(reason_text(reason));
        assert_int_equal(reason_of(2 * undefined(reason) + 1), reason);
    }
}

static void flags_withdraw_what_was_not_observed(void **state)
{
    struct station station = observe_sequence(&(struct job_sequence){2, {{0, 3}, {0, 4}}, 0, 10});
    struct figures f;

    (void)state;
    station.flags = STATION_NO_LEVELS | STATION_NO_WAIT;
    f = analysed(&station);
    assert_figure(f.response_time, 3.5);
    assert_undefined(f.utilization, REASON_NO_LEVELS);
    assert_undefined(f.wait_time, REASON_NO_WAIT);
    station.flags = STATION_NO_QUEUE;
    f = analysed(&station);
    assert_figure(f.throughput, 0.2);
    assert_undefined(f.response_time, REASON_NO_QUEUE);
    assert_null(visited_level(&station, 1));
    station_free(&station);
}

/* T(n) = 8, 4, 2, 1 s, with one arrival a second below N and two completions a second. */
static void geometric_counts_make_ha1_exact(void **state)
{
    struct station station = {.n_max = 3};
    struct figures f;

    (void)state;
    for (uint64_t n = 0, seconds = 8; n <= 3; n++, seconds /= 2) {
        struct level level = {n < 3 ? seconds : 0, n ? 2 * seconds : 0,
                              .time_ns = seconds * NS_PER_SECOND};

        assert_int_equal(station_add_at(&station, n, &level), 0);
    }
    f = analysed(&station);
    assert_figure(f.errors.service, 0);
    assert_figure(f.errors.arrival_ha1, 0);
    assert_figure(f.ha1.response_time, 11.0 / 14);
    assert_figure(f.ha1.bound, 0);
    for (uint32_t n = 0; n <= 3; n++)
        assert_figure(level_analyse(&f, n).geometric, (8 >> n) / 15.0);
    station_free(&station);
}

static void remarks_cover_losses_imbalance_and_gaps(void **state)
{
    struct station station = {.kind = &queue_kind, .flags = STATION_APPROXIMATE};
    struct notes notes = {0};
    struct figures f = analysed(&station);

    (void)state;
    station_remarks(&f, &notes);
    assert_int_equal(notes.count, 0);
    station.totals[TOTAL_LOST_EVENTS] = 1;
    assert_int_equal(station_bridge(&station, 9), 0);
    f = analysed(&station);
    station_remarks(&f, &notes);
    assert_int_equal(notes.count, 3);
    assert_string_equal(notes.text[0], "1 lost event, so times are approximate");
    assert_string_equal(notes.text[1], "flow out of balance: 9 arrived and 0 left");
    assert_non_null(strstr(notes.text[2], "9 of the arrivals"));
    station_free(&station);
}

/* The window holds 2 of the job's 4 seconds, so the law and the timestamps differ by half. */
static void the_check_of_littles_law_can_fail(void **state)
{
    struct station station = observe_sequence(&(struct job_sequence){1, {{0, 4}}, 2, 10});
    struct figures f = analysed(&station);

    (void)state;
    assert_figure(little_with_queue(&f).difference, -0.5);
    station.totals[TOTAL_WAIT_NS] = NS_PER_SECOND;
    f = analysed(&station);
    assert_figure(little_in_service(&f).by_timestamps, 3);
    assert_figure(little_in_service(&f).mean_queue, 1.0 / 8);
    station_free(&station);
}

static void a_pool_sums_rates_and_averages_utilization(void **state)
{
    struct station one = observe_sequence(&(struct job_sequence){1, {{0, 2}}, 0, 10});
    struct station two = observe_sequence(&(struct job_sequence){2, {{0, 4}, {0, 6}}, 0, 10});
    struct figures members[] = {analysed(&one), analysed(&two)}, pool;

    (void)state;
    pool_figures(members, 2, &pool);
    assert_figure(pool.throughput, 0.3);
    assert_figure(pool.utilization, 0.4);
    assert_figure(pool.response_time, 4);
    assert_figure(pool.n_max, 2);
    assert_true(isnan(pool.p99));
    station_free(&one);
    station_free(&two);
}

static void bands_hold_every_level_once(void **state)
{
    struct station station = {0};
    struct level_band bands[5];

    (void)state;
    assert_int_equal(group_levels(&station, bands, 5), 0);
    for (uint64_t n = 3; n < 30; n++)
        assert_int_equal(station_add_time(&station, n, 1), 0);
    station_fold_levels(&station, 20);
    assert_int_equal(group_levels(&station, bands, 5), 5);
    for (size_t i = 0; i < 5; i++) {
        assert_int_equal(bands[i].first, ((int[]){3, 8, 13, 18, 20})[i]);
        assert_int_equal(bands[i].counts.time_ns, ((int[]){5, 5, 5, 2, 10})[i]);
    }
    station_free(&station);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_verdict_names_the_causes),
        cmocka_unit_test(an_undefined_figure_knows_why),
        cmocka_unit_test(flags_withdraw_what_was_not_observed),
        cmocka_unit_test(geometric_counts_make_ha1_exact),
        cmocka_unit_test(remarks_cover_losses_imbalance_and_gaps),
        cmocka_unit_test(the_check_of_littles_law_can_fail),
        cmocka_unit_test(a_pool_sums_rates_and_averages_utilization),
        cmocka_unit_test(bands_hold_every_level_once),
    };

    return cmocka_run_group_tests_name("findings", tests, NULL, NULL);
}
