/* What must hold of every job sequence, tried on seeded random ones. */
#include "jobs.h"

#include <stdlib.h>

#include "analysis/metrics.h"
#include "kinds/queue/kind.h"

#define SEEDS 1500

/* Returns whether the property applied to this sequence. */
typedef bool property(const struct job_sequence *sequence, const struct figures *figures);

/* `at_least` keeps a property from passing because it never applied. */
static void check(property *holds, int at_least)
{
    int applied = 0;

    for (uint64_t seed = 1; seed <= SEEDS; seed++) {
        struct job_sequence sequence = random_sequence(seed);
        struct station station = observe_sequence(&sequence);
        struct figures figures;

        queue_analyse(&station, &figures);
        applied += holds(&sequence, &figures);
        station_free(&station);
    }
    assert_in_range(applied, at_least, SEEDS);
}

static int present_after(const struct job_sequence *sequence, int second)
{
    int present = 0;

    for (size_t i = 0; i < sequence->count; i++)
        present += sequence->jobs[i].arrival <= second && second < sequence->jobs[i].completion;
    return present;
}

static bool counted_second_by_second(const struct job_sequence *sequence, const struct figures *f)
{
    int seconds_at[SEQUENCE_JOBS_MAX + 1] = {0}, job_seconds = 0;

    for (int second = sequence->from; second < sequence->to; second++) {
        int present = present_after(sequence, second);

        seconds_at[present]++;
        job_seconds += present;
    }
    assert_figure(f->seconds, sequence->to - sequence->from);
    assert_figure(f->busy_seconds, sequence->to - sequence->from - seconds_at[0]);
    assert_figure(f->job_seconds, job_seconds);
    assert_figure(f->n_start, present_after(sequence, sequence->from - 1));
    assert_figure(f->n_end, present_after(sequence, sequence->to));
    assert_figure(f->arrivals - f->completions, f->n_end - f->n_start);
    for (uint32_t n = 0; n < f->station->level_count; n++)
        assert_figure(level_analyse(f, n).seconds, seconds_at[n]);
    return true;
}

static void times_match_a_count_of_each_second(void **state)
{
    (void)state;
    check(counted_second_by_second, SEEDS);
}

/* `error` comes from R and the estimate; the three terms come from the assumption errors. */
static bool terms_sum_to_error(const struct estimate *estimate, const struct figures *f)
{
    if (isnan(estimate->error) || f->arrivals == 0)
        return false;
    assert_figure(estimate->response_time * (1 + estimate->error), f->response_time);
    assert_figure(estimate->from_arrivals + estimate->from_service + estimate->from_end_effects,
                  estimate->error);
    return true;
}

static bool errors_are_exact(const struct job_sequence *sequence, const struct figures *f)
{
    bool has_ha1 = terms_sum_to_error(&f->ha1, f), has_ha2 = terms_sum_to_error(&f->ha2, f);

    (void)sequence;
    if (has_ha2)
        assert_figure(f->ha2.response_time, f->service_time / (1 - f->utilization));
    if (has_ha1)
        assert_figure(f->ha1.response_time * (1 - f->utilization - f->p_max),
                      f->service_time * (1 - (f->n_max + 1) * f->p_max));
    return has_ha1 && has_ha2 && f->arrivals != f->completions;
}

static void error_formulas_hold_with_equality(void **state)
{
    (void)state;
    check(errors_are_exact, SEEDS / 10);
}

static bool within_bound(const struct estimate *estimate)
{
    if (isnan(estimate->bound + estimate->error))
        return false;
    assert_true(fabs(estimate->error) <= estimate->bound * (1 + 1e-9) + 1e-11);
    return true;
}

static bool errors_are_bounded(const struct job_sequence *sequence, const struct figures *f)
{
    bool has_ha1 = within_bound(&f->ha1), has_ha2 = within_bound(&f->ha2);

    (void)sequence;
    return has_ha1 && has_ha2;
}

static void bounds_hold(void **state)
{
    (void)state;
    check(errors_are_bounded, SEEDS / 3);
}

/* The analysis uses forms that need only sums. These are the definitions, level by level. */
static bool defined_level_by_level(const struct job_sequence *sequence, const struct figures *f)
{
    double service = 0, ha1 = 0, ha2 = 0, alpha = f->arrival_rate_below_max;

    (void)sequence;
    if (isnan(f->max_errors.service + f->max_errors.arrival_ha1))
        return false;
    for (uint32_t n = 1; n <= f->station->n_max; n++) {
        struct level_figures level = level_analyse(f, n);
        double completions = (double)f->station->levels[n].completions;

        if (level.seconds == 0)
            return false;
        service += n * completions / f->completions * (level.service_time / f->service_time - 1);
        ha1 += n == f->station->n_max ? 0 : n * level.share * (level.arrival_rate / alpha - 1);
        ha2 += n * level.share * (level.arrival_rate / f->arrival_rate - 1);
    }
    assert_figure(f->errors.service, service);
    assert_figure(f->errors.arrival_ha1, ha1);
    assert_figure(f->errors.arrival_ha2, ha2);
    return true;
}

static void assumption_errors_match_their_definitions(void **state)
{
    (void)state;
    check(defined_level_by_level, SEEDS / 3);
}

static bool merged_from_pieces(const struct job_sequence *sequence, const struct figures *whole)
{
    struct station pieces[9] = {0}, merged = {.kind = &queue_kind};
    int count = 2 + (int)sequence->count % 8;
    const struct metric *metric;
    struct figures figures;

    observe_in_pieces(sequence, pieces, count);
    for (int i = 0; i < count; i++) {
        assert_int_equal(station_merge(&merged, &pieces[i]), 0);
        station_free(&pieces[i]);
    }
    queue_analyse(&merged, &figures);
    for (size_t i = 0; (metric = metric_at(&queue_kind, i)); i++)
        assert_figure(metric_value(metric, &figures), metric_value(metric, whole));
    assert_int_equal(merged.level_count, whole->station->level_count);
    assert_memory_equal(merged.levels, whole->station->levels,
                        merged.level_count * sizeof(*merged.levels));
    station_free(&merged);
    return true;
}

static void merging_equals_observing_the_whole(void **state)
{
    (void)state;
    check(merged_from_pieces, SEEDS);
}

static bool folded_levels(const struct job_sequence *sequence, const struct figures *whole)
{
    struct station station = observe_sequence(sequence);
    struct figures f;

    station_fold_levels(&station, 2);
    queue_analyse(&station, &f);
    station_free(&station);
    assert_figure(f.response_time, whole->response_time);
    assert_figure(f.errors.service, whole->errors.service);
    assert_figure(f.errors.arrival_ha2, whole->errors.arrival_ha2);
    assert_figure(f.ha2.error, whole->ha2.error);
    if (whole->n_max < 2)
        return false;
    assert_undefined(f.p_max, REASON_BEYOND_LEVELS);
    assert_true(isnan(f.ha1.response_time) && isnan(f.ha2.bound));
    return true;
}

static void queues_past_the_table_keep_the_sums_exact(void **state)
{
    (void)state;
    check(folded_levels, SEEDS / 2);
}

static int by_value(const void *left, const void *right)
{
    return *(const int *)left - *(const int *)right;
}

static bool sorted_residences(const struct job_sequence *sequence, const struct figures *f)
{
    int residences[SEQUENCE_JOBS_MAX], count = 0, sum = 0;

    for (const struct job_span *job = sequence->jobs; job < sequence->jobs + sequence->count; job++)
        if (job->completion >= sequence->from && job->completion <= sequence->to)
            sum += residences[count++] = job->completion - job->arrival;
    if (!count)
        return false;
    qsort(residences, count, sizeof(int), by_value);

    int median = residences[(count + 1) / 2 - 1], p90 = residences[(9 * count + 9) / 10 - 1];

    assert_figure(f->measured_response_time, (double)sum / count);
    assert_true(fabs(f->p50 - median) <= 0.032 * median);
    assert_true(fabs(f->p90 - p90) <= 0.032 * p90);
    assert_true(fabs(f->p999 - residences[count - 1]) <= 0.032 * residences[count - 1]);
    return true;
}

static void percentiles_match_the_sorted_jobs(void **state)
{
    (void)state;
    check(sorted_residences, SEEDS * 9 / 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(times_match_a_count_of_each_second),
        cmocka_unit_test(error_formulas_hold_with_equality),
        cmocka_unit_test(bounds_hold),
        cmocka_unit_test(assumption_errors_match_their_definitions),
        cmocka_unit_test(merging_equals_observing_the_whole),
        cmocka_unit_test(queues_past_the_table_keep_the_sums_exact),
        cmocka_unit_test(percentiles_match_the_sorted_jobs),
    };

    return cmocka_run_group_tests_name("properties", tests, NULL, NULL);
}
