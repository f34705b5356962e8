/* The audit of a qdisc's count, on packets of 1,000 bytes whose fate is known. */
#include "jobs.h"

#include "kinds/net/audit.h"

static struct traffic packets(int64_t count)
{
    return (struct traffic){1000 * count, count};
}

static uint64_t drain(struct audit *audit, int64_t sent, int64_t held, int64_t seen)
{
    return audit_drain(audit, (struct listed_traffic){packets(sent), packets(held)}, packets(seen),
                       0, false);
}

/* The qdisc has sent 500 packets before the probe. */
static struct audit begun(int64_t held)
{
    struct audit audit = {0};

    assert_int_equal(drain(&audit, 500, held, 0), 0);
    return audit;
}

static void test_unseen_packets_are_lost_once(void **state)
{
    struct audit audit = begun(0);

    (void)state;
    assert_int_equal(drain(&audit, 600, 0, 93), 0);
    assert_int_equal(drain(&audit, 600, 0, 0), 7);
    assert_int_equal(drain(&audit, 600, 0, 0), 0);
}

static void test_late_events_are_not_lost(void **state)
{
    struct audit audit = begun(0);

    (void)state;
    assert_int_equal(drain(&audit, 600, 0, 93), 0);
    assert_int_equal(drain(&audit, 600, 0, 7), 0);
    for (int i = 0; i < 3; i++)
        assert_int_equal(drain(&audit, 601, 1, 0), 0);
    assert_int_equal(drain(&audit, 601, 0, 1), 0);
    assert_int_equal(drain(&audit, 601, 0, 0), 0);
}

static void test_packets_older_than_the_probe_are_not_lost(void **state)
{
    struct audit audit = begun(20);

    (void)state;
    assert_int_equal(drain(&audit, 500, 20, 0), 0);
    assert_int_equal(drain(&audit, 520, 0, 0), 0);
    assert_int_equal(drain(&audit, 520, 0, 0), 0);
}

static void test_a_link_that_never_rests_shows_a_large_loss(void **state)
{
    struct audit audit = begun(0);

    (void)state;
    assert_int_equal(drain(&audit, 100500, 5, 95000), 0);
    assert_int_equal(drain(&audit, 200500, 5, 95000), 10000);
}

static void test_a_replaced_qdisc_is_followed(void **state)
{
    struct audit audit = begun(0);

    (void)state;
    assert_int_equal(drain(&audit, 10, 0, 40), 0);
    assert_int_equal(drain(&audit, 10, 0, 0), 0);
    assert_int_equal(drain(&audit, 30, 0, 17), 0);
    assert_int_equal(drain(&audit, 30, 0, 0), 3);
}

static void test_the_last_drain_adds_what_the_probe_has_not_counted(void **state)
{
    struct audit audit = begun(0);

    (void)state;
    assert_int_equal(
        audit_drain(&audit, (struct listed_traffic){.sent = packets(600)}, packets(93), 2, true),
        5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_unseen_packets_are_lost_once),
        cmocka_unit_test(test_late_events_are_not_lost),
        cmocka_unit_test(test_packets_older_than_the_probe_are_not_lost),
        cmocka_unit_test(test_a_link_that_never_rests_shows_a_large_loss),
        cmocka_unit_test(test_a_replaced_qdisc_is_followed),
        cmocka_unit_test(test_the_last_drain_adds_what_the_probe_has_not_counted),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
