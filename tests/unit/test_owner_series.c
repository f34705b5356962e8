/* The owners' series over hours, as a scraper reads them, against the work that was put in. */
#include "jobs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kinds/cpu/kind.h"
#include "kinds/disk/kind.h"
#include "view/prometheus/owner_series.h"

#define MS (NS_PER_SECOND / 1000)
#define STEP_NS (10 * NS_PER_SECOND)
#define STEPS_A_MINUTE 6
#define DISK "{kind=\"disk\",name=\"sda\","
#define COMPLETIONS "opstat_owner_completions_total"
#define DELAYED "opstat_owner_delayed_seconds_total"

struct scene {
    struct observation observation;
    struct analyst *analyst;
    struct owner_series series;
    char *page, *page_before;
};

static struct scene scene_new(size_t named_max)
{
    struct scene scene = {.analyst = analyst_new(NULL), .series = owner_series_new(named_max)};

    analyst_group_by(scene.analyst, BY_CGROUP);
    return scene;
}

static void scene_free(struct scene *scene)
{
    observation_free(&scene->observation);
    analyst_free(scene->analyst);
    owner_series_free(&scene->series);
    free(scene->page);
    free(scene->page_before);
}

static struct station *station_of(struct scene *scene, const struct kind *kind, const char *name)
{
    struct station *station = observation_station(&scene->observation, kind, name);

    station->flags |= STATION_OWNED;
    return station;
}

static int account_of(struct station *station, const char *cgroup)
{
    struct owner *owner = owner_new(cgroup, "program", "");
    int position = ledger_account(&station->ledger, owner);

    owner_release(owner);
    assert_true(position >= 0);
    return position;
}

/* Each job is served for 1 ms, after it has waited 2 ms for the culprit. */
static void work_at(struct station *station, const char *cgroup, int jobs, const char *culprit)
{
    int victim = account_of(station, cgroup), cause = account_of(station, culprit);
    uint128_t served_ns = (uint128_t)jobs * MS;

    account_add(&station->ledger.accounts[victim],
                &(struct account){NULL, jobs, 3 * served_ns, served_ns, 0});
    assert_int_equal(ledger_blame(&station->ledger, victim, cause, 2 * (double)served_ns), 0);
}

static void work(struct scene *scene, const char *cgroup, int jobs, const char *culprit)
{
    work_at(station_of(scene, &disk_kind, "sda"), cgroup, jobs, culprit);
}

/* Ends an interval, and scrapes. */
static void step(struct scene *scene)
{
    struct analysis analysis;
    size_t size;
    FILE *out;

    scene->observation.duration_ns = STEP_NS;
    assert_int_equal(analyst_add(scene->analyst, &scene->observation, &analysis), 0);
    analyst_forget_owners(scene->analyst);
    assert_int_equal(owner_series_add(&scene->series, &analysis), 0);
    observation_clear(&scene->observation);
    free(scene->page_before);
    scene->page_before = scene->page;
    out = open_memstream(&scene->page, &size);
    owner_series_write(out, &scene->series);
    assert_int_equal(fclose(out), 0);
}

/* The first line from `at` on that starts so, or NULL. `at` is never the start of a sample. */
static const char *line_with(const char *at, const char *start, size_t length)
{
    while (at && (at = strchr(at, '\n')))
        if (strncmp(++at, start, length) == 0)
            return at;
    return NULL;
}

static const char *next_line(const char *at, const char *start)
{
    return line_with(at, start, strlen(start));
}

static const char *value_in(const char *line)
{
    return (const char *)memrchr(line, ' ', strcspn(line, "\n")) + 1;
}

/* NaN if there is no such series. */
static double sample(const struct scene *scene, const char *start)
{
    const char *line = next_line(scene->page, start);

    return line ? strtod(value_in(line), NULL) : NAN;
}

static double completions(const struct scene *scene, const char *owner)
{
    char start[128];

    snprintf(start, sizeof(start), COMPLETIONS DISK "owner=\"%s\"}", owner);
    return sample(scene, start);
}

static size_t count_series(const struct scene *scene, const char *start)
{
    size_t count = 0;

    for (const char *line = scene->page; (line = next_line(line, start));)
        count++;
    return count;
}

/* Of all such series in the last interval, none of which may have fallen. A new one starts at 0. */
static double increase(const struct scene *scene, const char *start)
{
    double sum = 0;

    for (const char *line = scene->page; (line = next_line(line, start));) {
        const char *before = line_with(scene->page_before, line, value_in(line) - line);
        double rise = strtod(value_in(line), NULL) - (before ? strtod(value_in(before), NULL) : 0);

        assert_true(rise >= 0);
        sum += rise;
    }
    return sum;
}

static void owners_past_the_cap_count_as_other(void **state)
{
    struct scene scene = scene_new(2);

    (void)state;
    work(&scene, "/small", 10, "/large");
    work(&scene, "/tiny", 1, "/large");
    work(&scene, "/large", 1000, "/tiny");
    work(&scene, "/middle", 100, "/large");
    step(&scene);
    assert_figure(completions(&scene, "/large"), 1000);
    assert_figure(completions(&scene, "/middle"), 100);
    assert_figure(completions(&scene, "other"), 11);
    assert_int_equal(count_series(&scene, COMPLETIONS), 3);
    assert_figure(sample(&scene, "opstat_owner_waiting_seconds_total" DISK "owner=\"/large\""), 2);
    assert_figure(sample(&scene, DELAYED DISK "owner=\"/middle\",culprit=\"/large\"}"), 0.2);
    assert_figure(sample(&scene, DELAYED DISK "owner=\"other\",culprit=\"/large\"}"), 0.022);
    assert_figure(sample(&scene, DELAYED DISK "owner=\"/large\",culprit=\"other\"}"), 2);
    assert_figure(sample(&scene, "opstat_named_owners_max "), 2);
    assert_figure(sample(&scene, "opstat_named_owners "), 2);
    assert_figure(sample(&scene, "opstat_folded_owners "), 2);
    scene_free(&scene);
}

static void pairs_past_their_cap_blame_other(void **state)
{
    struct scene scene = scene_new(6);
    char victim[16], culprit[16];

    (void)state;
    for (int pair = 0; pair < 36; pair++) {
        snprintf(victim, sizeof(victim), "/%d", pair / 6);
        snprintf(culprit, sizeof(culprit), "/%d", pair % 6);
        work(&scene, victim, pair + 1, culprit);
    }
    step(&scene);
    assert_figure(sample(&scene, "opstat_named_pairs "), 30);
    assert_figure(sample(&scene, "opstat_folded_pairs "), 6);
    assert_figure(sample(&scene, DELAYED DISK "owner=\"/0\",culprit=\"other\"}"), 21 * 0.002);
    assert_figure(increase(&scene, DELAYED), 666 * 0.002);
    scene_free(&scene);
}

/* A new owner starts in each interval and lasts for twelve, and short-lived ones swarm. */
static void counters_rise_by_the_work_done_while_owners_come_and_go(void **state)
{
    struct scene scene = scene_new(4);
    char name[32], culprit[32];
    size_t entries_early = 0;
    uint64_t seed = 1;

    (void)state;
    for (int now = 0; now < 120 * STEPS_A_MINUTE; now++) {
        double jobs = 0;

        for (int i = 0; i < 52; i++) {
            int count = i < 12 ? 1 + (now + i) * 37 % 200 : 1 + draw_below(&seed, 20);

            snprintf(name, sizeof(name), i < 12 ? "/pod%d" : "/job%d",
                     i < 12 ? now + i : now * 52 + i);
            snprintf(culprit, sizeof(culprit), "/pod%d", now + draw_below(&seed, 12));
            work(&scene, name, count, culprit);
            jobs += count;
        }
        step(&scene);
        assert_figure(increase(&scene, COMPLETIONS), jobs);
        assert_figure(increase(&scene, "opstat_owner_job_seconds_total"), jobs * 0.003);
        assert_in_range(count_series(&scene, COMPLETIONS), 2, 4 + 1);
        assert_in_range(count_series(&scene, DELAYED), 2, 4 + 1 + 20);
        increase(&scene, DELAYED);
        if (now == 30 * STEPS_A_MINUTE)
            entries_early = scene.series.owners.count + scene.series.pairs.count;
    }
    assert_in_range(scene.series.owners.count + scene.series.pairs.count, 1, entries_early * 3 / 2);
    scene_free(&scene);
}

static void a_flood_of_owners_is_not_remembered(void **state)
{
    struct scene scene = scene_new(4);
    char name[32];

    (void)state;
    for (int i = 0; i < 16000; i++) {
        snprintf(name, sizeof(name), "/job%d", i);
        work(&scene, name, 1, name);
        if (i % 4000 == 3999)
            step(&scene);
    }
    assert_in_range(scene.series.owners.count, 5, 8200);
    assert_figure(completions(&scene, "other"), 16000 - 4);
    assert_figure(sample(&scene, "opstat_folded_owners "), 4000);
    scene_free(&scene);
}

static void run_two(struct scene *scene, int steps, int first_jobs, int second_jobs)
{
    while (steps--) {
        work(scene, "/first", first_jobs, "/first");
        work(scene, "/second", second_jobs, "/second");
        step(scene);
    }
}

static void a_much_larger_owner_takes_the_place_and_one_that_returns_goes_on(void **state)
{
    struct scene scene = scene_new(1);
    double when_it_left;

    (void)state;
    run_two(&scene, 1, 10, 1);
    run_two(&scene, 10 * STEPS_A_MINUTE, 10, 15);
    when_it_left = completions(&scene, "/first");
    assert_figure(when_it_left, 610);
    run_two(&scene, 1, 10, 1000);
    assert_true(isnan(completions(&scene, "/first")));
    assert_figure(completions(&scene, "/second"), 1000);
    assert_figure(completions(&scene, "other"), 1 + 60 * 15 + 10);
    run_two(&scene, STEPS_A_MINUTE - 1, 100000, 1);
    assert_figure(completions(&scene, "/second"), 1005);
    run_two(&scene, 1, 100000, 1);
    assert_figure(completions(&scene, "/first"), when_it_left + 100000);
    scene_free(&scene);
}

static void series_end_with_their_owner_or_their_station(void **state)
{
    struct scene scene = scene_new(5);

    (void)state;
    work(&scene, "/gone", 1, "/stays");
    for (int now = 0; now < 6 * STEPS_A_MINUTE; now++) {
        work(&scene, "/stays", 1, "/stays");
        step(&scene);
        if (now == 5 * STEPS_A_MINUTE)
            assert_figure(completions(&scene, "/gone"), 1);
    }
    assert_null(strstr(scene.page, "/gone"));
    assert_figure(completions(&scene, "other"), 0);
    assert_figure(completions(&scene, "/stays"), 6 * STEPS_A_MINUTE);
    step(&scene);
    assert_null(strstr(scene.page, "sda"));
    assert_int_equal(scene.series.owners.count + scene.series.pairs.count, 0);
    scene_free(&scene);
}

static void all_cpus_together_take_one_place_and_names_are_escaped(void **state)
{
    struct scene scene = scene_new(1);
    char name[16];

    (void)state;
    for (int cpu = 0; cpu < 128; cpu++) {
        snprintf(name, sizeof(name), "%d", cpu);
        work_at(station_of(&scene, &cpu_kind, name), "/a\"} 1\n\\", 2, "/b");
    }
    step(&scene);
    assert_figure(
        sample(&scene, COMPLETIONS "{kind=\"cpu\",name=\"all\",owner=\"/a\\\"} 1?\\\\\"} "), 256);
    assert_int_equal(count_series(&scene, "opstat_owner_running_seconds_total"), 2);
    assert_int_equal(count_series(&scene, "opstat_owner_bytes_total"), 0);
    scene_free(&scene);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(owners_past_the_cap_count_as_other),
        cmocka_unit_test(pairs_past_their_cap_blame_other),
        cmocka_unit_test(counters_rise_by_the_work_done_while_owners_come_and_go),
        cmocka_unit_test(a_flood_of_owners_is_not_remembered),
        cmocka_unit_test(a_much_larger_owner_takes_the_place_and_one_that_returns_goes_on),
        cmocka_unit_test(series_end_with_their_owner_or_their_station),
        cmocka_unit_test(all_cpus_together_take_one_place_and_names_are_escaped),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
