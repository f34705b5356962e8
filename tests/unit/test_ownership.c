/* Ledgers rolled up by cgroup or by program, against sums worked out by hand. */
#include "jobs.h"

#include <string.h>

#include "analysis/ownership.h"

struct scene {
    struct station stations[2];
    struct figures figures[2];
    size_t count;
    struct ownership ownership;
};

static int make_scene(void **state)
{
    *state = test_calloc(1, sizeof(struct scene));
    return *state ? 0 : -1;
}

static int free_scene(void **state)
{
    struct scene *scene = *state;

    ownership_free(&scene->ownership);
    for (size_t i = 0; i < scene->count; i++)
        station_free(&scene->stations[i]);
    test_free(scene);
    return 0;
}

/* That many jobs are present for 10 s, and then leave. Returns the station's ledger. */
static struct ledger *add_station(struct scene *scene, size_t jobs, uint32_t flags)
{
    struct job_sequence sequence = {.count = jobs, .to = 10};
    struct station *station = &scene->stations[scene->count];

    for (size_t i = 0; i < jobs; i++)
        sequence.jobs[i] = (struct job_span){0, 10};
    *station = observe_sequence(&sequence);
    station->flags = flags;
    queue_analyse(station, &scene->figures[scene->count++]);
    return &station->ledger;
}

/* One of those jobs, in service for that many of its seconds. */
static uint32_t add_job(struct ledger *ledger, const char *cgroup, const char *program, int held)
{
    struct owner *owner = owner_new(cgroup, program, strcmp(cgroup, "/db") ? "" : "db.service");
    int position = ledger_account(ledger, owner);

    assert_true(position >= 0);
    account_add(&ledger->accounts[position],
                &(struct account){NULL, 1, 10 * NS_PER_SECOND, held * NS_PER_SECOND, 0});
    owner_release(owner);
    return position;
}

static void blame(struct ledger *ledger, uint32_t victim, uint32_t culprit, double seconds)
{
    assert_int_equal(ledger_blame(ledger, victim, culprit, seconds * 1e9), 0);
}

static const struct owner_figures *analyse(struct scene *scene, enum grouping by, size_t owners)
{
    assert_int_equal(ownership_analyse(&scene->ownership, scene->figures, scene->count, by), 0);
    assert_int_equal(scene->ownership.count, owners);
    return scene->ownership.owners;
}

static void assert_owner(const struct owner_figures *owner, const char *name, double jobs,
                         double waiting, size_t delays)
{
    assert_string_equal(owner->name, name);
    assert_figure(owner->completions, jobs);
    assert_figure(owner->job_seconds, 10 * jobs);
    assert_figure(owner->response_time, 10);
    assert_figure(owner->throughput, jobs / 10);
    assert_figure(owner->mean_queue, jobs);
    assert_figure(owner->waiting_seconds, waiting);
    assert_figure(owner->running_seconds, 10 * jobs - waiting);
    assert_int_equal(owner->delay_count, delays);
}

static void assert_delay(const struct owner_figures *owner, size_t rank, const char *name,
                         double seconds)
{
    assert_string_equal(owner->delayed_by[rank].name, name);
    assert_figure(owner->delayed_by[rank].seconds, seconds);
    assert_figure(owner->delayed_by[rank].share, seconds / owner->waiting_seconds);
}

static void one_ledger_rolls_up_either_way(void **state)
{
    struct ledger *ledger = add_station(*state, 3, STATION_OWNED);
    uint32_t server = add_job(ledger, "/db", "server", 2), shell = add_job(ledger, "/db", "sh", 1);
    uint32_t backup = add_job(ledger, "/backup", "sh", 7);
    const struct owner_figures *owners;

    blame(ledger, server, shell, 1);
    blame(ledger, server, backup, 7);
    blame(ledger, shell, server, 2);
    blame(ledger, shell, backup, 7);
    blame(ledger, backup, server, 2);
    blame(ledger, backup, shell, 1);
    owners = analyse(*state, BY_CGROUP, 2);
    assert_owner(&owners[0], "/db", 2, 17, 2);
    assert_delay(&owners[0], 0, "/backup", 14);
    assert_delay(&owners[0], 1, "/db", 3);
    assert_owner(&owners[1], "/backup", 1, 3, 1);
    assert_string_equal(owners[1].label, "/backup");
    assert_string_equal(owners[1].delayed_by[0].label, "db.service");
    owners = analyse(*state, BY_PROGRAM, 2);
    assert_owner(&owners[0], "sh", 2, 12, 2);
    assert_delay(&owners[0], 0, "sh", 8);
    assert_delay(&owners[0], 1, "server", 4);
    assert_owner(&owners[1], "server", 1, 8, 1);
}

/* At the first station only 4 of the victim's 8 seconds have been blamed so far. */
static void each_station_counts_by_its_waiting_and_not_by_its_blames(void **state)
{
    struct ledger *first = add_station(*state, 2, STATION_OWNED);
    struct ledger *second = add_station(*state, 1, STATION_OWNED);
    uint32_t victim = add_job(first, "/a", "victim", 2);
    const struct owner_figures *owners;

    blame(first, victim, add_job(first, "/a", "hog", 10), 4);
    victim = add_job(second, "/a", "victim", 4);
    blame(second, victim, ledger_stand_in(second, OWNER_QUOTA), 6);
    owners = analyse(*state, BY_PROGRAM, 2);
    assert_owner(&owners[0], "victim", 2, 14, 2);
    assert_delay(&owners[0], 0, "hog", 8);
    assert_delay(&owners[0], 1, OWNER_QUOTA, 6);
    assert_owner(&owners[1], "hog", 1, 0, 0);
    assert_false(owners[0].lacks_delays || owners[1].lacks_delays);
}

static void a_few_short_waits_do_not_speak_for_a_long_one(void **state)
{
    struct ledger *ledger = add_station(*state, 2, STATION_OWNED);
    uint32_t victim = add_job(ledger, "/a", "a victim", 1);
    const struct owner_figures *owners;

    blame(ledger, victim, add_job(ledger, "/a", "bystander", 10), 4);
    owners = analyse(*state, BY_PROGRAM, 2);
    assert_owner(&owners[0], "a victim", 1, 9, 0);
    assert_true(owners[0].lacks_delays);
}

static void what_no_owner_has_goes_to_other_and_no_program_joins_it(void **state)
{
    const struct owner_figures *owners;

    add_job(add_station(*state, 3, STATION_OWNED), "/a", OWNER_OTHER, 10);
    add_station(*state, 2, 0);
    owners = analyse(*state, BY_PROGRAM, 2);
    assert_owner(&owners[0], OWNER_OTHER, 4, 0, 0);
    assert_owner(&owners[1], "other (so named)", 1, 0, 0);
}

static void a_station_that_was_not_counted_by_owner_has_none(void **state)
{
    struct scene *scene = *state;

    add_station(scene, 2, 0);
    analyse(scene, BY_CGROUP, 0);
    assert_false(scene->ownership.is_known);
}

/* Of three jobs, two wait at one server, one at two servers, and none at three. */
static void inferred_waiting_shrinks_with_the_servers(void **state)
{
    struct scene *scene = *state;
    struct ledger *ledger = add_station(scene, 3, STATION_OWNED | STATION_TURNS_INFERRED);
    struct capacity *capacity = &scene->figures[0].capacity;
    uint32_t victim = add_job(ledger, "/a", "victim", 0);

    add_job(ledger, "/a", "victim", 0);
    blame(ledger, victim, add_job(ledger, "/a", "hog", 10), 20);
    for (int servers = 1; servers <= 3; servers++) {
        capacity->servers = servers;
        assert_owner(analyse(scene, BY_PROGRAM, 2), "victim", 2, 10 * (3 - servers), servers < 3);
        assert_false(scene->ownership.is_waiting_at_most);
    }
    *capacity = (struct capacity){.servers = NAN, .servers_at_least = 2};
    assert_delay(analyse(scene, BY_PROGRAM, 2), 0, "hog", 10);
    assert_true(scene->ownership.is_waiting_at_most);
}

#define in_scene(test) cmocka_unit_test_setup_teardown(test, make_scene, free_scene)

int main(void)
{
    const struct CMUnitTest tests[] = {
        in_scene(one_ledger_rolls_up_either_way),
        in_scene(each_station_counts_by_its_waiting_and_not_by_its_blames),
        in_scene(a_few_short_waits_do_not_speak_for_a_long_one),
        in_scene(what_no_owner_has_goes_to_other_and_no_program_joins_it),
        in_scene(a_station_that_was_not_counted_by_owner_has_none),
        in_scene(inferred_waiting_shrinks_with_the_servers),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
