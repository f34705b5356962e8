/* The tightest limit of trees whose traffic is known, and when a limit is said to hold packets. */
#include "jobs.h"

#include <linux/pkt_sched.h>

#include "analysis/metrics.h"
#include "bpf/net/maps.h"
#include "kinds/net/kind.h"
#include "kinds/net/links.h"
#include "kinds/net/meter.h"
#include "kinds/net/tightest.h"

#define QDISC (1U << 16)

/* Rates and bytes in thousands. Nothing passed before this listing. */
static struct shaper class_of(uint32_t parent, uint32_t minor, uint64_t rate, uint64_t ceil,
                              int64_t sent)
{
    return (struct shaper){.handle = QDISC | minor,
                           .parent_handle = QDISC | parent,
                           .discipline = "htb",
                           .assured = 1000 * rate,
                           .ceiling = 1000 * ceil,
                           .assured_name = "rate",
                           .ceiling_name = "ceil",
                           .sent = {1000 * sent, sent}};
}

static struct shaper root_of(int64_t sent)
{
    return (struct shaper){
        .handle = QDISC, .parent_handle = TC_H_ROOT, .sent = {1000 * sent, sent}};
}

/* For one second with a backlog. The root comes first. */
static struct rate_limit tightest_of(struct shaper *list, size_t count)
{
    struct shapers shapers = {list, count, count}, none = {0};
    double packets = (double)list->sent.packets;

    shapers_connect(&shapers, &none);
    shapers_weigh(&shapers, list);
    return tightest_shaper(list, (struct passage){1000 * packets, packets, packets, 1});
}

static void assert_limit(struct rate_limit limit, uint32_t minor, double seconds)
{
    assert_non_null(limit.shaper);
    assert_int_equal(limit.shaper->handle, QDISC | minor);
    assert_float_equal(limit.seconds, seconds, 1e-6);
}

static void test_the_fullest_of_several_busy_classes_is_the_limit(void **state)
{
    struct shaper tree[] = {root_of(440), class_of(0, 1, 1000, 1000, 440),
                            class_of(1, 2, 10, 50, 40), class_of(1, 3, 100, 800, 400)};

    (void)state;
    assert_limit(tightest_of(tree, ARRAY_LENGTH(tree)), 2, 0.8);
}

static void test_a_full_parent_is_named_though_its_children_are_near_their_rates(void **state)
{
    struct shaper tree[] = {root_of(100), class_of(0, 1, 100, 100, 100), class_of(1, 2, 52, 90, 50),
                            class_of(1, 3, 52, 90, 50)};

    (void)state;
    assert_limit(tightest_of(tree, ARRAY_LENGTH(tree)), 1, 50.0 / 52);
}

static void test_a_parent_does_not_bind_what_is_assured_two_levels_down(void **state)
{
    struct shaper tree[] = {root_of(150), class_of(0, 1, 100, 100, 150),
                            class_of(1, 2, 10, 900, 150), class_of(2, 3, 300, 900, 150)};

    (void)state;
    assert_limit(tightest_of(tree, ARRAY_LENGTH(tree)), 3, 0.5);
}

static void test_a_qdisc_listed_a_packet_before_its_class_has_all_of_its_traffic(void **state)
{
    struct shaper tree[] = {root_of(20), class_of(0, 1, 900, 900, 21), root_of(20)};
    struct shaper *tbf = &tree[2];

    (void)state;
    tbf->handle = 2 * QDISC;
    tbf->parent_handle = QDISC | 1;
    tbf->ceiling = 20000;
    assert_float_equal(tightest_of(tree, ARRAY_LENGTH(tree)).seconds, 1, 1e-6);
}

static void test_atm_charges_whole_cells(void **state)
{
    struct shaper tbf = root_of(100);

    (void)state;
    tbf.ceiling = 1000000;
    tbf.framing = (struct framing){.overhead = 10, .cell_payload = 48, .cell_bytes = 53};
    assert_limit(tightest_of(&tbf, 1), 0, 100 * 22 * 53 / 1e6);
}

static struct rate_limit three_waiting_flows(int64_t sent)
{
    static struct shaper fq;

    fq = root_of(sent);
    fq.flow_ceiling = 100000;
    fq.waiting_flows = 3;
    return tightest_of(&fq, 1);
}

static void test_maxrate_binds_only_flows_that_run_at_it(void **state)
{
    (void)state;
    assert_limit(three_waiting_flows(270), 0, 0.9);
    assert_null(three_waiting_flows(200).shaper);
    assert_null(three_waiting_flows(400).shaper);
}

/* One second, with a backlog for `busy` of it. */
static struct station second_of(double busy, uint64_t bytes)
{
    struct station station = {.totals[NET_BYTES] = bytes};
    uint64_t busy_ns = (uint64_t)(busy * NS_PER_SECOND);

    assert_int_equal(station_add_time(&station, 0, NS_PER_SECOND - busy_ns), 0);
    assert_int_equal(station_add_time(&station, 1, busy_ns), 0);
    return station;
}

static bool holds(double busy, double in_use)
{
    struct station station = second_of(busy, 0);
    bool is_held = is_held_back(&station, in_use);

    station_free(&station);
    return is_held;
}

static void test_a_limit_holds_packets_only_if_it_explains_their_wait(void **state)
{
    (void)state;
    assert_true(holds(1, 0.85));
    assert_true(holds(0.6, 0.6));
    assert_true(holds(0.1, 0.95));
    assert_false(holds(1, 0.6));
    assert_false(holds(0.3, 0.6));
    assert_false(holds(0.01, 5));
}

/* Returns the seconds charged for a drain in which one of two classes sent this many thousand. */
static double drain(struct meter *meter, struct station_facts *facts, uint32_t minor, uint64_t ceil,
                    int64_t sent, double busy)
{
    struct shaper tree[] = {root_of(sent), class_of(0, minor, ceil, ceil, sent)};
    struct transmit_queue queue = {.link = &(struct link){0}, .root = tree};
    struct station station = second_of(busy, 1000 * sent);
    double seconds;

    tightest_of(tree, ARRAY_LENGTH(tree));
    meter_drain(meter, &queue, &station, facts);
    seconds = (double)station.totals[NET_LIMIT_PS] / PS_PER_SECOND;
    station_free(&station);
    return seconds;
}

static void test_a_class_stays_full_while_its_rate_changes(void **state)
{
    struct station_facts facts = {0};
    struct meter meter = {0};

    (void)state;
    drain(&meter, &facts, 1, 1000, 1000, 1);
    assert_float_equal(drain(&meter, &facts, 1, 100, 550, 1), 1, 1e-6);
    assert_float_equal(drain(&meter, &facts, 1, 1000, 550, 1), 1, 1e-6);
    assert_string_equal(facts.holder_limit, "ceil 8Mbit");
}

static void test_a_holder_stays_until_another_holds_packets(void **state)
{
    struct station_facts facts = {0};
    struct meter meter = {0};

    (void)state;
    drain(&meter, &facts, 0xa, 100, 100, 1);
    drain(&meter, &facts, 0xb, 1000, 1, 0);
    assert_string_equal(facts.holder, "htb class 1:a");
    drain(&meter, &facts, 0xb, 1000, 1000, 1);
    assert_string_equal(facts.holder, "htb class 1:b");
}

static void test_a_burst_after_the_listing_is_not_charged_to_the_slow_class(void **state)
{
    struct shaper tree[] = {root_of(100), class_of(0, 1, 100, 100, 100)};
    struct transmit_queue queue = {.link = &(struct link){0}, .root = tree};
    struct station station = second_of(1, 5000000);

    (void)state;
    tightest_of(tree, ARRAY_LENGTH(tree));
    meter_drain(&(struct meter){0}, &queue, &station, &station.facts);
    assert_float_equal((double)station.totals[NET_LIMIT_PS] / PS_PER_SECOND, 1, 0.15);
    station_free(&station);
}

/* Of 10,000 packets, with no backlog, so many went through a class that can take 100. */
static uint64_t rate_beside_direct_traffic(int64_t sent)
{
    struct shaper tree[] = {root_of(10000), class_of(0, 1, 100, 100, sent)};
    struct transmit_queue queue = {.link = &(struct link){0}, .root = tree};
    struct station station = second_of(0, 10000000);
    struct station_facts facts = {0};

    tree->direct_packets = 10000 - sent;
    tightest_of(tree, ARRAY_LENGTH(tree));
    meter_drain(&(struct meter){0}, &queue, &station, &facts);
    station_free(&station);
    return facts.link_bits_per_second;
}

static void test_a_trickle_through_a_class_gives_unshaped_traffic_no_limit(void **state)
{
    (void)state;
    assert_int_equal(rate_beside_direct_traffic(1), 0);
    assert_int_equal(rate_beside_direct_traffic(90), 800000);
}

/* Of a second with a backlog throughout, as release 1.0 recorded it for htb at 100 Mbit/s. */
static double load_in_old_recording(uint64_t bytes)
{
    struct station station = second_of(1, bytes);
    struct figures figures;

    station.kind = &net_kind;
    station.facts = (struct station_facts){.discipline = "htb", .link_bits_per_second = 100000000};
    station.unrecorded = 1ULL << NET_LIMIT_PS | 1ULL << NET_LIMIT_BYTES;
    queue_analyse(&station, &figures);
    kind_figures(&net_kind)->adjust(&figures);
    station_free(&station);
    return figures.capacity.load;
}

static void test_an_old_recording_has_no_load_where_it_lacks_the_class(void **state)
{
    (void)state;
    assert_undefined(load_in_old_recording(625000), REASON_NOT_RECORDED);
    assert_figure(load_in_old_recording(12000000), 0.96);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_fullest_of_several_busy_classes_is_the_limit),
        cmocka_unit_test(test_a_full_parent_is_named_though_its_children_are_near_their_rates),
        cmocka_unit_test(test_a_parent_does_not_bind_what_is_assured_two_levels_down),
        cmocka_unit_test(test_a_qdisc_listed_a_packet_before_its_class_has_all_of_its_traffic),
        cmocka_unit_test(test_atm_charges_whole_cells),
        cmocka_unit_test(test_maxrate_binds_only_flows_that_run_at_it),
        cmocka_unit_test(test_a_limit_holds_packets_only_if_it_explains_their_wait),
        cmocka_unit_test(test_a_class_stays_full_while_its_rate_changes),
        cmocka_unit_test(test_a_holder_stays_until_another_holds_packets),
        cmocka_unit_test(test_a_burst_after_the_listing_is_not_charged_to_the_slow_class),
        cmocka_unit_test(test_a_trickle_through_a_class_gives_unshaped_traffic_no_limit),
        cmocka_unit_test(test_an_old_recording_has_no_load_where_it_lacks_the_class),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
