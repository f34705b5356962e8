/* libopstat through its public header. */
#include "jobs.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "opstat.h"

#define SECOND 1000000000LL

static int make_handle(void **state)
{
    *state = opstat_new();
    return !*state;
}

static int free_handle(void **state)
{
    opstat_free(*state);
    return 0;
}

static double number_at(struct opstat *opstat, const char *path)
{
    double number = NAN;

    if (opstat_number(opstat, path, &number))
        fail_test("%s", opstat_error(opstat));
    return number;
}

static void fed_jobs_span_cuts_and_sum_to_the_run(void **state)
{
    struct opstat *opstat = *state;
    struct opstat_job first, second, other;
    double number;

    assert_int_equal(opstat_arrive(opstat, "a", 0, &first), 0);
    assert_int_equal(opstat_arrive(opstat, "a", 0, &second), 0);
    assert_int_equal(opstat_cut(opstat, 2 * SECOND), 0);
    assert_figure(number_at(opstat, "stations.queue:a.mean_queue"), 2);
    assert_int_equal(opstat_number(opstat, "stations.0.response_time", &number), -ENODATA);
    assert_non_null(strstr(opstat_error(opstat), reason_text(REASON_NO_COMPLETIONS)));
    assert_int_equal(opstat_complete(opstat, &first, 3 * SECOND, 0), 0);
    assert_int_equal(opstat_complete(opstat, &second, 4 * SECOND, 3 * SECOND), 0);
    assert_int_equal(opstat_arrive(opstat, "a.b", 50 * SECOND, &other), 0);
    assert_int_equal(opstat_cut(opstat, 100 * SECOND), 0);
    assert_int_equal(opstat_whole_run(opstat), 0);
    /* The example in docs/theory.md. */
    assert_figure(number_at(opstat, "stations.queue:a.estimates.ha2.error"), 0.68);
    assert_figure(number_at(opstat, "stations.queue:a.wait_time"), 1.5);
    assert_figure(number_at(opstat, "stations.queue:a.levels.2.seconds"), 3);
    assert_figure(number_at(opstat, "stations.queue:a.b.utilization"), 0.5);
    assert_int_equal(opstat_length(opstat, "stations"), 2);
}

static void the_whole_machine_needs_jobs(void **state)
{
    struct opstat *opstat = *state;

    assert_int_equal(opstat_set(opstat, "whole-machine", "perhaps"), -EINVAL);
    assert_int_equal(opstat_set(opstat, "whole-machine", "true"), 0);
    assert_int_equal(opstat_open_live(opstat), -EINVAL);
    assert_non_null(strstr(opstat_error(opstat), "needs --jobs"));
}

static void misuse_is_refused_and_changes_nothing(void **state)
{
    struct opstat *opstat = *state;
    struct opstat_job job, never = {{0}};
    const char *text;
    double number;

    assert_int_equal(opstat_json(opstat, &text), -ENOENT);
    assert_int_equal(opstat_next(opstat), -EINVAL);
    assert_int_equal(opstat_cut(opstat, 0), -ENODATA);
    assert_int_equal(opstat_set(opstat, "colour", "red"), -EINVAL);
    assert_int_equal(opstat_open_file(opstat, "/no/such/file"), -ENOENT);
    assert_int_equal(opstat_arrive(opstat, "a", 10, &job), 0);
    assert_int_equal(opstat_arrive(opstat, "a", 9, &never), -EINVAL);
    assert_int_equal(opstat_complete(opstat, &never, 20, 0), -EINVAL);
    assert_int_equal(opstat_complete(opstat, &job, 20, 11), -EINVAL);
    assert_int_equal(opstat_complete(opstat, &job, 20, -1), 0);
    assert_int_equal(opstat_complete(opstat, &job, 20, -1), -EINVAL);
    assert_int_equal(opstat_open_live(opstat), -EBUSY);
    assert_int_equal(opstat_cut(opstat, 19), -EINVAL);
    assert_int_equal(opstat_cut(opstat, 30), 0);
    assert_figure(number_at(opstat, "stations.0.utilization"), 0.5);
    assert_int_equal(opstat_number(opstat, "stations.0.wait_time", &number), -ENODATA);
    assert_int_equal(opstat_number(opstat, "stations.1.utilization", &number), -ENOENT);
    assert_int_equal(opstat_number(opstat, "stations.0.name", &number), -EINVAL);
    assert_int_equal(opstat_length(opstat, "seconds"), -EINVAL);
}

static void a_recording_is_read_step_by_step(void **state)
{
    struct opstat *opstat = *state;
    const char *text;
    int steps = 0;

    assert_int_equal(opstat_set(opstat, "station", "cpu:1"), 0);
    assert_int_equal(opstat_set(opstat, "every", "500ms"), 0);
    assert_int_equal(opstat_open_file(opstat, "tests/data/version1.opstat"), 0);
    while (opstat_next(opstat) == 1)
        steps++;
    assert_int_equal(steps, 4);
    assert_null(opstat_note(opstat, 0));
    assert_int_equal(opstat_length(opstat, "stations"), 1);
    assert_int_equal(opstat_text(opstat, "stations.0.kind", &text), 0);
    assert_string_equal(text, "cpu");
    assert_int_equal(opstat_json(opstat, &text), 0);
    assert_non_null(strstr(text, "\"running_seconds\""));
}

static void a_model_is_solved(void **state)
{
    struct opstat *opstat = *state;

    assert_int_equal(opstat_solve(opstat, "{\"format\": 1}", NULL), -EINVAL);
    assert_int_equal(opstat_solve(opstat,
                                  "{\"format\": 1, \"arrival_rate\": 3, \"stations\":"
                                  " [{\"name\": \"a\", \"demand\": 0.25}]}",
                                  NULL),
                     0);
    assert_figure(number_at(opstat, "results.0.response_time"), 0.25 / (1 - 0.75));
}

/* One server. "0" holds it for 3 s, while "a.b" waits 2.5 s, and a third then waits for both. */
static void read_three_owners(struct opstat *opstat)
{
    FILE *log = tmpfile();
    char path[64];

    assert_non_null(log);
    assert_true(fputs("arrival,start,completion,station,owner\n0,0,3,q,0\n0.5,3,4,q,a.b\n"
                      "2.5,4,6,q,\x1b[2J\a\n",
                      log) >= 0);
    assert_int_equal(fflush(log), 0);
    snprintf(path, sizeof(path), "/proc/self/fd/%d", fileno(log));
    assert_int_equal(opstat_open_file(opstat, path), 0);
    assert_int_equal(opstat_next(opstat), 1);
    assert_int_equal(fclose(log), 0);
}

static void owners_and_delays_are_read_whatever_their_names(void **state)
{
    struct opstat *opstat = *state;
    struct opstat_part part;
    double number;

    assert_int_equal(opstat_set(opstat, "by", "program"), 0);
    read_three_owners(opstat);
    assert_int_equal(opstat_owner(opstat, "queue:q", 2, &part), 1);
    assert_string_equal(part.name, "0");
    assert_figure(part.seconds, 3);
    assert_figure(part.share, 0.3);
    assert_int_equal(opstat_owner(opstat, "queue:q", 3, &part), 0);
    assert_int_equal(opstat_owner_number(opstat, "queue:q", "a.b", "waiting_seconds", &number), 0);
    assert_figure(number, 2.5);
    assert_int_equal(opstat_delay(opstat, "queue:q", "0", 0, &part), 0);
    assert_int_equal(opstat_delay(opstat, "queue:q", "?[2J?", 1, &part), 1);
    assert_string_equal(part.label, "0");
    assert_figure(part.seconds, 0.5);
    assert_figure(part.share, 1.0 / 3);
    assert_false(part.is_at_most);
    assert_int_equal(opstat_delay(opstat, "queue:q", "?[2J?", 2, &part), 0);

    assert_int_equal(opstat_owner(opstat, "queue:", 0, &part), -ENOENT);
    assert_int_equal(opstat_owner(opstat, "cpu", 0, &part), -ENOENT);
    assert_int_equal(opstat_delay(opstat, "queue:q", "a", 0, &part), -ENOENT);
    assert_int_equal(opstat_owner_number(opstat, "queue:q", "0", "colour", &number), -ENOENT);
    assert_int_equal(opstat_owner_number(opstat, "queue:q", "0", "label", &number), -EINVAL);
}

static void owners_that_were_not_counted_are_undefined(void **state)
{
    struct opstat *opstat = *state;
    struct opstat_part part;

    assert_int_equal(opstat_owner(opstat, "queue:q", 0, &part), -ENOENT);
    assert_int_equal(opstat_set(opstat, "by", "user"), -EINVAL);
    assert_int_equal(opstat_set(opstat, "max-owners", "many"), -EINVAL);
    assert_int_equal(opstat_set(opstat, "by", "none"), 0);
    read_three_owners(opstat);
    assert_int_equal(opstat_owner(opstat, "queue:q", 0, &part), -ENODATA);
    assert_non_null(strstr(opstat_error(opstat), "\"by\""));
}

/* tests/cli/test_recorded_owners.py says what the fixture's load did. */
static double completions_in_fixture(const char *by, const char *owner)
{
    struct opstat *opstat = opstat_new();
    double number = NAN;

    assert_true(!by || opstat_set(opstat, "by", by) == 0);
    assert_int_equal(opstat_open_file(opstat, "tests/data/owners.opstat"), 0);
    assert_int_equal(opstat_next(opstat), 1);
    if (opstat_owner_number(opstat, "disk:loop0", owner, "completions", &number))
        number = -1;
    opstat_free(opstat);
    return number;
}

static void a_recording_gives_either_grouping(void **state)
{
    (void)state;
    assert_figure(completions_in_fixture(NULL, "/opstat-qxukyiuu/db.service"), 400);
    assert_figure(completions_in_fixture("program", "fio"), 300);
    assert_figure(completions_in_fixture("none", "fio"), -1);
}

#define WITH_HANDLE(test) cmocka_unit_test_setup_teardown(test, make_handle, free_handle)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_HANDLE(fed_jobs_span_cuts_and_sum_to_the_run),
        WITH_HANDLE(the_whole_machine_needs_jobs),
        WITH_HANDLE(misuse_is_refused_and_changes_nothing),
        WITH_HANDLE(a_recording_is_read_step_by_step),
        cmocka_unit_test(a_recording_gives_either_grouping),
        WITH_HANDLE(a_model_is_solved),
        WITH_HANDLE(owners_and_delays_are_read_whatever_their_names),
        WITH_HANDLE(owners_that_were_not_counted_are_undefined),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
