/* The analysis against tests/data/queues.json, whose answers come from exact arithmetic. */
#include "jobs.h"

#include <jansson.h>
#include <stdio.h>
#include <string.h>

#include "analysis/metrics.h"
#include "kinds/queue/kind.h"

static int integer_at(const json_t *array, size_t index)
{
    return (int)json_integer_value(json_array_get(array, index));
}

static double number_in(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static struct job_sequence read_sequence(const json_t *vector)
{
    const json_t *jobs = json_object_get(vector, "jobs");
    const json_t *window = json_object_get(vector, "window");
    struct job_sequence sequence = {json_array_size(jobs), .from = integer_at(window, 0),
                                    .to = integer_at(window, 1)};

    assert_in_range(sequence.count, 1, SEQUENCE_JOBS_MAX);
    for (size_t i = 0; i < sequence.count; i++)
        sequence.jobs[i] = (struct job_span){integer_at(json_array_get(jobs, i), 0),
                                             integer_at(json_array_get(jobs, i), 1)};
    return sequence;
}

static void check_levels(const struct figures *figures, const json_t *levels)
{
    assert_int_equal(json_array_size(levels), figures->station->n_max + 1);
    for (size_t i = 0; i < json_array_size(levels); i++) {
        const json_t *expected = json_array_get(levels, i);
        uint32_t n = (uint32_t)number_in(expected, "n");
        const struct level *level = &figures->station->levels[n];

        assert_int_equal(level->arrivals, number_in(expected, "arrivals"));
        assert_int_equal(level->completions, number_in(expected, "completions"));
        assert_figure(level_analyse(figures, n).seconds, number_in(expected, "seconds"));
    }
}

static void check_metric(const struct figures *figures, const char *name, const json_t *expected)
{
    const struct metric *metric = metric_find(&queue_kind, name);
    double wanted = json_is_null(expected) ? NAN : json_number_value(expected);

    assert_non_null(metric);
    if (!figures_agree(metric_value(metric, figures), wanted))
        fail_test("%s is %.17g, not %.17g", name, metric_value(metric, figures), wanted);
}

/* Returns how many figures it compared. */
static int check_members(const struct figures *figures, const char *prefix, json_t *object)
{
    const char *key;
    json_t *value;
    int count = 0;

    json_object_foreach(object, key, value)
    {
        char name[96];

        snprintf(name, sizeof(name), "%s%s%s", prefix, key, json_is_object(value) ? "." : "");
        if (json_is_object(value))
            count += check_members(figures, name, value);
        else if (strcmp(name, "levels") == 0)
            check_levels(figures, value);
        else
            check_metric(figures, name, value);
        count += !json_is_object(value);
    }
    return count;
}

static void every_vector_matches(void **state)
{
    json_t *vectors = json_load_file("tests/data/queues.json", 0, NULL);

    (void)state;
    assert_int_equal(json_array_size(vectors), 8);
    for (size_t i = 0; i < json_array_size(vectors); i++) {
        const json_t *vector = json_array_get(vectors, i);
        struct job_sequence sequence = read_sequence(vector);
        struct station station = observe_sequence(&sequence);
        struct figures figures;

        queue_analyse(&station, &figures);
        assert_int_equal(check_members(&figures, "", json_object_get(vector, "expected")), 30);
        station_free(&station);
    }
    json_decref(vectors);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_vector_matches)};

    return cmocka_run_group_tests_name("vectors", tests, NULL, NULL);
}
