/* What goes into a recording comes out the same, and so does everything derived from it. */
#include "jobs.h"

#include <stdlib.h>
#include <unistd.h>

#include "recording/bits.h"
#include "recording/recorder.h"
#include "import/sorter.h"
#include "import/source.h"
#include "view/view.h"

#define INTERVALS 40
#define START_NS 1800000000000000000LL

static uint128_t draw_number(uint64_t *seed)
{
    uint128_t number = 0;

    for (int i = 0; i < 8; i++)
        number = number << 16 | (unsigned)draw_below(seed, 1 << 16);
    return draw_below(seed, 8) ? number >> draw_below(seed, 128) : 0;
}

static void numbers_of_every_size_survive(void **state)
{
    struct bit_writer writer = {0};
    struct bit_reader reader;
    bit_column written = 0, read = 0;
    uint64_t seed = 1;

    (void)state;
    for (int i = 0; i < 20000; i++) {
        uint128_t number = draw_number(&seed);

        bits_put(&writer, &written, number);
        bits_put_near(&writer, &written, number, draw_number(&seed));
    }
    reader = (struct bit_reader){.bytes = writer.bytes, .size = bits_size(&writer)};
    seed = 1;
    for (int i = 0; i < 20000; i++) {
        uint128_t number = draw_number(&seed);

        assert_true(bits_get(&reader, &read) == number);
        assert_true(bits_get_near(&reader, &read, draw_number(&seed)) == number);
    }
    assert_false(reader.is_damaged);
    bits_get(&reader, &read);
    assert_true(reader.is_damaged);
    free(writer.bytes);
}

static void draw_totals(struct station *station, const struct stored_name *totals, uint64_t *seed)
{
    for (; totals && totals->name; totals++)
        if (!draw_below(seed, 4))
            station->totals[totals->number] += draw_number(seed) >> 40;
}

/* Stations come and go, change their facts, and sometimes outgrow their table of levels. */
static void make_interval(struct observation *observation, int index)
{
    uint64_t seed = index;

    observation_clear(observation);
    observation->start_ns = START_NS + index * NS_PER_SECOND;
    observation->has_wall_clock = true;
    observation->duration_ns = NS_PER_SECOND;
    observation->lost_events = draw_below(&seed, 3);
    for (int kind = 0; kinds[kind]; kind++) {
        struct job_sequence sequence = random_sequence(100 * index + kind);
        struct station seen = observe_sequence(&sequence), *station;

        if (draw_below(&seed, 5)) {
            station = observation_station(observation, kinds[kind], "o'; DROP \"é");
            assert_int_equal(station_merge(station, &seen), 0);
            draw_totals(station, common_totals, &seed);
            draw_totals(station, station->kind->totals, &seed);
            for (const struct stored_name *flag = station->kind->flags; flag && flag->name; flag++)
                station->flags |= draw_below(&seed, 2) * flag->number;
            pace_clear(&station->pace); /* As in a drain. */
            station->facts.depth = draw_below(&seed, 3);
            if (!draw_below(&seed, 4))
                station_fold_levels(station, 2);
        }
        station_free(&seen);
    }
}

static void assert_same_analysis(const struct observation *read, const struct observation *written)
{
    struct analyst *analysts[] = {analyst_new(NULL), analyst_new(NULL)};
    const struct observation *sides[] = {read, written};
    json_t *lines[2];

    for (int i = 0; i < 2; i++) {
        struct analysis analysis;

        assert_int_equal(analyst_add(analysts[i], sides[i], &analysis), 0);
        lines[i] = analysis_to_json(&analysis, true);
        analyst_free(analysts[i]);
    }
    assert_true(json_equal(lines[0], lines[1]));
    json_decref(lines[0]);
    json_decref(lines[1]);
}

/* The intervals from `first` up to `end`, read `group` at a time. */
static void assert_reads(const char *path, struct source_options options, int first, int end,
                         int group)
{
    struct observation read = {0}, interval = {0}, merged = {0};
    struct source *source;
    struct error error;

    assert_int_equal(source_open(&source, path, &options, &error), 0);
    while (first < end) {
        observation_clear(&merged);
        for (int i = 0; i < group && first < end; i++) {
            make_interval(&interval, first++);
            assert_int_equal(observation_merge(&merged, &interval), 0);
        }
        assert_int_equal(source_next(source, &read, &error), 1);
        assert_same_analysis(&read, group == 1 ? &interval : &merged);
    }
    assert_int_equal(source_next(source, &read, &error), 0);
    assert_int_equal(source_notes(source)->count, 0);
    source_close(source);
    observation_free(&read);
    observation_free(&interval);
    observation_free(&merged);
}

static void any_range_and_step_gives_the_figures_of_the_run(void **state)
{
    char path[] = "/tmp/opstat-test?%#-XXXXXX";
    struct observation interval = {0};
    struct recorder *recorder;
    struct error error;

    (void)state;
    close(mkstemp(path));
    assert_int_equal(recorder_open(&recorder, path, &(struct recorder_options){.append = true},
                                   &(struct provenance){.cpus = 1}, &(struct selection){0}, NULL,
                                   &error),
                     0);
    for (int i = 0; i < INTERVALS; i++) {
        make_interval(&interval, i);
        assert_int_equal(recorder_add(recorder, &interval, &error), 0);
    }
    assert_reads(path, (struct source_options){.every_ns = NS_PER_SECOND}, 0, INTERVALS, 1);
    recorder_close(recorder);
    assert_reads(path, (struct source_options){0}, 0, INTERVALS, INTERVALS);
    assert_reads(path, (struct source_options){.every_ns = 7 * NS_PER_SECOND}, 0, INTERVALS, 7);
    assert_reads(path, (struct source_options){.from = "+10", .to = "-5"}, 10, INTERVALS - 5, 99);
    assert_reads(path, (struct source_options){.from = "+10.4", .to = "+10.6"}, 10, 11, 1);
    unlink(path);
    observation_free(&interval);
}

static void the_sorter_orders_what_it_cannot_hold(void **state)
{
    struct sorter sorter = {.run_length = 700};
    struct item item, last = {.key = -1};
    struct error error;
    uint64_t seed = 1, sum = 0;

    (void)state;
    for (uint64_t i = 1; i <= 10000; i++) {
        item = (struct item){draw_below(&seed, 3000), draw_below(&seed, 3), {i}};
        assert_int_equal(sorter_add(&sorter, &item, &error), 0);
    }
    for (; sorter_take(&sorter, &item, &error) > 0; last = item) {
        assert_true(last.key < item.key || (last.key == item.key && last.tie <= item.tie));
        sum += item.rest[0];
    }
    assert_int_equal(sum, 10000 * 10001 / 2);
    sorter_free(&sorter);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_of_every_size_survive),
        cmocka_unit_test(any_range_and_step_gives_the_figures_of_the_run),
        cmocka_unit_test(the_sorter_orders_what_it_cannot_hold),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
