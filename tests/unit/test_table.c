/* The table on a machine with more CPUs than the tests have. */
#include "jobs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kinds/cpu/kind.h"
#include "view/text/table.h"

#define CPUS 64

static void give_to(struct station *station, const char *program, uint64_t busy_ns)
{
    struct owner *owner = owner_new("/", program, "");
    int position = ledger_account(&station->ledger, owner);

    assert_true(position >= 0);
    account_add(&station->ledger.accounts[position],
                &(struct account){.completions = 1, .job_ns = busy_ns, .held_ns = busy_ns});
    station->flags |= STATION_OWNED;
    owner_release(owner);
}

/*
 * CPU k has a task for k + 1 hundredths of the second, whose program is "even" or "odd" as k is.
 * The caller frees the text.
 */
static char *table_of_cpus(const struct selection *selection, enum grouping by)
{
    struct observation observation = {.duration_ns = NS_PER_SECOND};
    struct analyst *analyst = analyst_new(NULL);
    struct view_options options = {.selection = selection};
    struct analysis analysis;
    char name[16], *text;
    size_t size;

    for (int cpu = 0; cpu < CPUS; cpu++) {
        uint64_t busy_ns = (cpu + 1) * NS_PER_SECOND / 100;
        struct station *station;

        snprintf(name, sizeof(name), "%d", cpu);
        station = observation_station(&observation, &cpu_kind, name);
        assert_false(station_add_arrival(station) || station_add_time(station, 1, busy_ns) ||
                     station_add_departure(station) ||
                     station_add_time(station, 0, NS_PER_SECOND - busy_ns));
        give_to(station, cpu % 2 ? "odd" : "even", busy_ns);
    }
    analyst_group_by(analyst, by);
    assert_int_equal(analyst_add(analyst, &observation, &analysis), 0);
    options.out = open_memstream(&text, &size);
    assert_int_equal(table_write(&options, &analysis, ""), 0);
    assert_int_equal(fclose(options.out), 0);
    analyst_free(analyst);
    observation_free(&observation);
    return text;
}

static void many_cpus_make_a_summary_and_the_busiest(void **state)
{
    char *text = table_of_cpus(NULL, BY_NONE);

    (void)state;
    assert_non_null(strstr(text, "\nall 64 CPUs      64.0   64.0 32.5%"));
    assert_true(strstr(text, "\ncpu:60 ") && strstr(text, "\ncpu:63 "));
    assert_true(!strstr(text, "\ncpu:59 ") && !strstr(text, "\ncpu:0 "));
    free(text);
}

static void a_cpu_that_is_named_is_shown(void **state)
{
    char *text = table_of_cpus(&(struct selection){1, &(struct selector){&cpu_kind, "7"}}, BY_NONE);

    (void)state;
    assert_non_null(strstr(text, "\ncpu:7 "));
    free(text);
}

/* The odd CPUs work for 2 + 4 + ... + 64 hundredths, and the even for 1 + 3 + ... + 63. */
static void the_summary_has_the_owners_of_all_cpus(void **state)
{
    char *text = table_of_cpus(NULL, BY_PROGRAM);
    const char *odd = strstr(text, "\n  odd "), *even = strstr(text, "\n  even ");

    (void)state;
    assert_true(odd && strstr(text, "\nall 64 CPUs") < odd && odd < even);
    assert_true(even < strstr(text, "\ncpu:"));
    assert_non_null(strstr(odd, " 330ms   ran 10.6s\n  even "));
    assert_non_null(strstr(even, " 320ms   ran 10.2s\ncpu:"));
    free(text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(many_cpus_make_a_summary_and_the_busiest),
        cmocka_unit_test(a_cpu_that_is_named_is_shown),
        cmocka_unit_test(the_summary_has_the_owners_of_all_cpus),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
