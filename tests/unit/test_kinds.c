/* What shared code relies on in every descriptor, so that a new kind's mistake shows here. */
#include "jobs.h"

#include <string.h>

#include "analysis/metrics.h"
#include "probe/probe.h"

static void each_has_what_its_role_and_its_probe_need(void **state)
{
    (void)state;
    for (size_t i = 0; kinds[i]; i++) {
        const struct kind *kind = kinds[i];
        const struct probe_kind *probe = kind->probe;

        assert_ptr_equal(kind_named(kind->name), kind);
        assert_in_range(strlen(kind->name), 1, KIND_NAME_SIZE - 1);
        assert_non_null(kind->wording.plural);
        assert_true(probe || !kind->is_default);
        assert_true(!probe || (kind->wording.usage && kind->wording.help && probe->measures &&
                               probe->tracepoints && probe->resolve && probe->open &&
                               probe->describe && probe->close));
        assert_true(kind->role != ROLE_JOB_SOURCE ||
                    (kind->jobs.noun && kind->jobs.usage && kind->jobs.population));
    }
}

static void assert_distinct(const struct stored_name *names, uint32_t lowest, uint32_t highest)
{
    for (const struct stored_name *one = names; one && one->name; one++) {
        assert_in_range(one->number, lowest, highest);
        for (const struct stored_name *other = names; other < one; other++)
            assert_true(other->number != one->number && strcmp(other->name, one->name) != 0);
    }
}

static void stored_names_and_numbers_do_not_collide(void **state)
{
    (void)state;
    assert_distinct(common_totals, 0, TOTAL_FIRST_OF_KIND - 1);
    assert_distinct(common_flags, 1, STATION_FIRST_FLAG_OF_KIND - 1);
    for (size_t i = 0; kinds[i]; i++) {
        assert_distinct(kinds[i]->totals, TOTAL_FIRST_OF_KIND, TOTAL_COUNT - 1);
        assert_distinct(kinds[i]->flags, STATION_FIRST_FLAG_OF_KIND, UINT32_MAX);
    }
}

static void name_totals(struct station *station, const struct stored_name *totals)
{
    for (; totals && totals->name; totals++)
        station->unrecorded &= ~(1ULL << totals->number);
}

/* A total without a name would be counted live, and then be lost in a recording. */
static void every_total_that_a_metric_reads_has_a_name(void **state)
{
    struct station station = observe_sequence(&(struct job_sequence){1, {{0, 4}}, 0, 10});
    const struct metric *metric;
    struct figures figures;

    (void)state;
    for (size_t i = 0; kinds[i]; i++) {
        station.kind = kinds[i];
        station.unrecorded = UINT64_MAX;
        name_totals(&station, common_totals);
        name_totals(&station, kinds[i]->totals);
        queue_analyse(&station, &figures);
        for (size_t j = 0; (metric = metric_at(kinds[i], j)); j++) {
            double value = metric_value(metric, &figures);

            if (isnan(value) && reason_of(value) == REASON_NOT_RECORDED)
                fail_test("%s: %s", kinds[i]->name, metric->name);
        }
    }
    station_free(&station);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_has_what_its_role_and_its_probe_need),
        cmocka_unit_test(stored_names_and_numbers_do_not_collide),
        cmocka_unit_test(every_total_that_a_metric_reads_has_a_name),
    };

    return cmocka_run_group_tests_name("kinds", tests, NULL, NULL);
}
