/* A tally stays bounded among endless owners, and keeps the one that matters. */
#include "jobs.h"

#include <stdio.h>

#include "analysis/owner_tally.h"

#define PASSING 100

/* The steady owner has 1 s, and each of the passing ones, which never return, has 2 s. */
static void add_interval(struct owner_tally *tally, int interval)
{
    struct owner_figures owners[PASSING + 1] = {[PASSING] = {.name = "steady", .job_seconds = 1}};
    char names[PASSING][32];

    for (int i = 0; i < PASSING; i++) {
        snprintf(names[i], sizeof(names[i]), "%d-%d", interval, i);
        owners[i] = (struct owner_figures){.name = names[i], .job_seconds = 2};
    }
    assert_int_equal(tally_add(tally, &(struct ownership){.owners = owners, .count = PASSING + 1}),
                     0);
}

static void a_steady_owner_outlasts_larger_ones_that_pass(void **state)
{
    struct owner_tally first = {0}, second = {0};

    (void)state;
    for (int interval = 0; interval < 1000; interval++) {
        add_interval(interval < 600 ? &first : &second, interval);
        assert_in_range(first.count, 1, 5000);
    }
    assert_int_equal(tally_move(&first, &second), 0);
    assert_figure(tally_job_seconds(&second, "steady"), 0);
    tally_trim(&first, 16);
    assert_int_equal(first.count, 16);
    assert_figure(tally_job_seconds(&first, "steady"), 1000);
    tally_free(&first);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_steady_owner_outlasts_larger_ones_that_pass),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
