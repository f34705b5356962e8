/* The table on a machine with more CPUs than the tests have. */
#include "jobs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kinds/cpu/kind.h"
#include "view/text/table.h"

#define CPUS 64

/* CPU k has a task for k + 1 hundredths of the second. The caller frees the text. */
static char *table_of_cpus(const struct selection *selection)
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
    }
    assert_int_equal(analyst_add(analyst, &observation, &analysis), 0);
    options.out = open_memstream(&text, &size);
    table_write(&options, &analysis, "");
    assert_int_equal(fclose(options.out), 0);
    analyst_free(analyst);
    observation_free(&observation);
    return text;
}

static void many_cpus_make_a_summary_and_the_busiest(void **state)
{
    char *text = table_of_cpus(NULL);

    (void)state;
    assert_non_null(strstr(text, "\nall 64 CPUs      64.0   64.0 32.5%"));
    assert_true(strstr(text, "\ncpu:60 ") && strstr(text, "\ncpu:63 "));
    assert_true(!strstr(text, "\ncpu:59 ") && !strstr(text, "\ncpu:0 "));
    free(text);
}

static void a_cpu_that_is_named_is_shown(void **state)
{
    char *text = table_of_cpus(&(struct selection){1, &(struct selector){&cpu_kind, "7"}});

    (void)state;
    assert_non_null(strstr(text, "\ncpu:7 "));
    free(text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(many_cpus_make_a_summary_and_the_busiest),
        cmocka_unit_test(a_cpu_that_is_named_is_shown),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
