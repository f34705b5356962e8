/* Parsing and printing quantities, untrusted text, errors and the histogram's buckets. */
#include "jobs.h"

#include <string.h>

#include "base/text.h"

static void durations_are_exact(void **state)
{
    static const struct {
        const char *text;
        int64_t ns;
    } cases[] = {
        {"1", 1000000000},
        {".5", 500000000},
        {"20ms", 20000000},
        {"3 us", 3000},
        {"7ns", 7},
        {"1.5m", 90000000000},
        {"0.0000000016", 2},
        {"2h", 7200000000000},
        {"1d", 86400000000000},
        {"1700000000.123456789", 1700000000123456789},
        {"9223372036854775807ns", INT64_MAX},
    };
    struct error error;
    int64_t ns;

    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_int_equal(parse_duration(cases[i].text, &ns, &error), 0);
        assert_int_equal(ns, cases[i].ns);
    }
}

static void bad_quantities_are_named_in_the_error(void **state)
{
    static const char *const durations[] = {
        "",      ".",       "-1",
        "1x",    "ms",      "1e3",
        "1.2.3", "293000d", "99999999999999999999999999999999999999999999"};
    static const char *const counts[] = {"", "-1", " 1", "1.5", "18446744073709551616"};
    static const char *const numbers[] = {"", "nan", "inf", "1e999", "1,5"};
    struct error error;

    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(durations); i++) {
        assert_int_equal(parse_duration(durations[i], &(int64_t){0}, &error), -EINVAL);
        assert_non_null(strstr(error.message, durations[i]));
    }
    for (size_t i = 0; i < ARRAY_LENGTH(counts); i++)
        assert_int_equal(parse_count(counts[i], &(uint64_t){0}, &error), -EINVAL);
    for (size_t i = 0; i < ARRAY_LENGTH(numbers); i++)
        assert_int_equal(parse_number(numbers[i], &(double){0}, &error), -EINVAL);
}

static void figures_have_three_digits(void **state)
{
    (void)state;
    assert_string_equal(human_seconds(0.00125).text, "1.25ms");
    assert_string_equal(human_seconds(0.0009996).text, "1.00ms");
    assert_string_equal(human_seconds(86400).text, "24.0h");
    assert_string_equal(human_seconds(-2).text, "-2.00s");
    assert_string_equal(human_seconds(NAN).text, "-");
    assert_string_equal(human_number(12345).text, "12.3k");
    assert_string_equal(human_number(9.996).text, "10.0");
    assert_string_equal(human_number(0.25).text, "0.250");
    assert_string_equal(human_number(INFINITY).text, "-");
    assert_string_equal(human_bytes(4 << 20).text, "4.00MiB");
    assert_string_equal(human_percent(1).text, "100%");
    assert_string_equal(human_signed_percent(0.125).text, "+12.5%");
    assert_string_equal(human_signed_percent(-0.03).text, "-3.00%");
    assert_string_equal(iso_time(1000000000123456789).text, "2001-09-09T01:46:40.123456789Z");
    assert_string_equal(iso_time(-1).text, "1969-12-31T23:59:59.999999999Z");
}

static void text_is_made_printable_and_cut_between_characters(void **state)
{
    static const char *const cases[][2] = {
        {"né→😀", "né→😀"},         {"a\033[2J\n\x7f", "a?[2J??"}, {"\xc2\x9b", "??"},
        {"\xc0\xaf", "??"},       {"\xed\xa0\x80", "???"},       {"\xe2\x80\xae", "???"},
        {"cut\xe2\x82", "cut??"}, {"\xf4\x90\x80\x80", "????"},
    };
    char text[16];

    (void)state;
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        copy_printable(text, sizeof(text), cases[i][0]);
        assert_string_equal(text, cases[i][1]);
    }
    copy_text(text, 4, "a→b");
    assert_string_equal(text, "a");
    copy_printable(text, 5, "a→b");
    assert_string_equal(text, "a→");
}

static void small_files_yield_their_first_line(void **state)
{
    char text[16];
    uint64_t number;

    (void)state;
    assert_int_equal(read_text_file(text, sizeof(text), "/proc/self/%s", "comm"), 0);
    assert_string_equal(text, "test_base");
    assert_int_equal(read_number_file(&number, "/proc/self/comm"), -EINVAL);
    assert_int_equal(read_number_file(&number, "/proc/self/absent"), -ENOENT);
}

static void errors_nest_and_notes_count_their_overflow(void **state)
{
    struct notes notes = {0};
    struct error error;

    (void)state;
    errno = ENOENT;
    assert_int_equal(fail_errno(&error, "cannot open %s", "x"), -ENOENT);
    assert_int_equal(fail(&error, -EINVAL, "line 3: %s", error.message), -EINVAL);
    assert_string_equal(error.message, "line 3: cannot open x: No such file or directory");
    for (int i = 0; i < NOTES_MAX + 2; i++)
        notes_add(&notes, "%d", i);
    assert_int_equal(notes.count, NOTES_MAX);
    assert_int_equal(notes.omitted, 2);
}

static void buckets_tile_all_times(void **state)
{
    (void)state;
    assert_int_equal(histogram_bucket(INT64_MAX), HISTOGRAM_BUCKETS - 1);
    for (uint32_t bucket = 0; bucket < HISTOGRAM_BUCKETS; bucket++) {
        uint64_t first = histogram_bucket_start(bucket), end = histogram_bucket_start(bucket + 1);

        assert_int_equal(histogram_bucket(first), bucket);
        assert_int_equal(histogram_bucket(end - 1), bucket);
        assert_true(end - first == 1 || end - first <= first / 16);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(durations_are_exact),
        cmocka_unit_test(bad_quantities_are_named_in_the_error),
        cmocka_unit_test(figures_have_three_digits),
        cmocka_unit_test(text_is_made_printable_and_cut_between_characters),
        cmocka_unit_test(small_files_yield_their_first_line),
        cmocka_unit_test(errors_nest_and_notes_count_their_overflow),
        cmocka_unit_test(buckets_tile_all_times),
    };

    return cmocka_run_group_tests_name("base", tests, NULL, NULL);
}
