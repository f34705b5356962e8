/*
 * Parses durations exactly, in integers, and formats figures to three significant digits so that
 * they fit the narrow columns of a table.
 */
#include "base/units.h"

#include <ctype.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int64_t ns_per_unit(const char *unit)
{
    static const struct {
        const char *name;
        int64_t ns;
    } units[] = {
        {"", NS_PER_SECOND},
        {"ns", 1},
        {"us", 1000},
        {"\u00b5s", 1000},
        {"ms", 1000000},
        {"s", NS_PER_SECOND},
        {"m", 60 * NS_PER_SECOND},
        {"min", 60 * NS_PER_SECOND},
        {"h", 3600 * NS_PER_SECOND},
        {"d", 86400 * NS_PER_SECOND},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(units); i++)
        if (strcmp(unit, units[i].name) == 0)
            return units[i].ns;
    return 0;
}

int parse_duration(const char *text, int64_t *ns, struct error *error)
{
    uint128_t whole = 0, fraction = 0, scale = 1, total;
    const char *at = text;
    bool has_digits = false;
    int64_t unit;

    for (; isdigit((unsigned char)*at); at++, has_digits = true)
        if (whole <= INT64_MAX)
            whole = whole * 10 + (*at - '0');
    for (at += *at == '.'; isdigit((unsigned char)*at); at++, has_digits = true) {
        if (scale > INT64_MAX)
            continue;
        fraction = fraction * 10 + (*at - '0');
        scale *= 10;
    }
    unit = ns_per_unit(at + (*at == ' '));
    if (!has_digits || !unit)
        return fail(error, -EINVAL, "'%s' is not a duration: write it like 1.5, 20ms or 2h", text);
    total = whole * unit + (fraction * unit + scale / 2) / scale;
    if (total > INT64_MAX)
        return fail(error, -EINVAL, "'%s' is too long: the limit is 292 years", text);
    *ns = (int64_t)total;
    return 0;
}

int parse_count(const char *text, uint64_t *count, struct error *error)
{
    char *end;

    errno = 0;
    *count = strtoull(text, &end, 10);
    if (!isdigit((unsigned char)text[0]) || *end)
        return fail(error, -EINVAL, "'%s' is not a whole number", text);
    return errno ? fail(error, -EINVAL, "'%s' is too large", text) : 0;
}

int parse_number(const char *text, double *number, struct error *error)
{
    char *end;

    *number = strtod(text, &end);
    if (end == text || *end || !isfinite(*number))
        return fail(error, -EINVAL, "'%s' is not a number", text);
    return 0;
}

/* Reads "1.5", "4k" or "4Ki", and moves `*text` past it. NaN if there is no number. */
static double read_with_prefix(const char **text)
{
    static const char prefixes[] = "KMGT";
    const char *digits_end = *text + strspn(*text, "0123456789."), *prefix;
    char *end;
    double value = strtod(*text, &end);

    if (end == *text || end != digits_end)
        return NAN;
    end += *end == ' ';
    prefix = *end ? strchr(prefixes, *end == 'k' ? 'K' : *end) : NULL;
    if (prefix) {
        bool is_binary = *++end == 'i';

        value *= pow(is_binary ? 1024 : 1000, (double)(prefix - prefixes + 1));
        end += is_binary;
    }
    *text = end;
    return value;
}

/* The most is what a double, and so a recording's JSON, holds exactly. */
static bool is_countable(double value)
{
    return value >= 1 && value <= 0x1p53;
}

int parse_bytes(const char *text, uint64_t *bytes, struct error *error)
{
    const char *unit = text;
    double value = read_with_prefix(&unit);

    if (!is_countable(value) || (*unit && strcmp(unit, "B") != 0))
        return fail(error, -EINVAL, "'%s' is not a size: write it like 512, 4KiB or 1MB", text);
    *bytes = (uint64_t)llround(value);
    return 0;
}

int parse_rate(const char *text, struct rate *rate, struct error *error)
{
    const char *unit = text;
    double value = read_with_prefix(&unit);
    bool is_of_bits = strcmp(unit, "bit/s") == 0;

    rate->is_of_bytes = is_of_bits || strcmp(unit, "B/s") == 0;
    if (isnan(value) || (!rate->is_of_bytes && strcmp(unit, "/s") != 0))
        return fail(error, -EINVAL,
                    "'%s' is not a rate: write it like 3000/s, 125MB/s, 1GiB/s or 100Mbit/s", text);
    if (is_of_bits)
        value /= 8;
    if (!is_countable(value) || (!rate->is_of_bytes && fabs(value - round(value)) > 1e-6))
        return fail(error, -EINVAL, "'%s' is not a whole number a second, from 1 to 9000T", text);
    rate->per_second = (uint64_t)llround(value);
    return 0;
}

/* Each limit is where rounding would add a digit: 9.995 prints as 10.0, and 99.95 as 100. */
static struct human three_digits(double value, const char *unit)
{
    double size = fabs(value);
    struct human human = {"-"};

    if (!isfinite(value))
        return human;
    if (size >= 1e5)
        snprintf(human.text, sizeof(human.text), "%.0e%s", value, unit);
    else if (size == 0)
        snprintf(human.text, sizeof(human.text), "0%s", unit);
    else
        snprintf(human.text, sizeof(human.text), "%.*f%s", (size < 9.995) + (size < 99.95), value,
                 unit);
    return human;
}

/* Moves up through `units`, which ends in NULL, until three digits are enough. */
static struct human scaled(double value, double step, const char *const *units)
{
    for (; fabs(value) >= 999.5 && units[1]; units++)
        value /= step;
    return three_digits(value, *units);
}

struct human human_seconds(double seconds)
{
    if (seconds == 0)
        return three_digits(0, "");
    if (fabs(seconds) >= 999.5 * 3600)
        return three_digits(seconds / 86400, "d");
    if (fabs(seconds) >= 7200)
        return three_digits(seconds / 3600, "h");
    if (fabs(seconds) >= 999.5)
        return three_digits(seconds / 60, "m");
    return scaled(seconds * 1e9, 1000, (const char *const[]){"ns", "us", "ms", "s", NULL});
}

struct human human_number(double number)
{
    struct human human;

    if (number != 0 && fabs(number) < 0.9995) {
        int decimals = fabs(number) < 0.00995 ? 4 : 3;

        if (fabs(number) < 0.0001)
            snprintf(human.text, sizeof(human.text), "%.0e", number);
        else
            snprintf(human.text, sizeof(human.text), "%.*f", decimals, number);
        return human;
    }
    return scaled(number, 1000, (const char *const[]){"", "k", "M", "G", "T", "P", NULL});
}

struct human human_bytes(double bytes)
{
    return scaled(bytes, 1024, (const char *const[]){"B", "KiB", "MiB", "GiB", "TiB", "PiB", NULL});
}

struct human human_percent(double fraction)
{
    return three_digits(fraction * 100, "%");
}

struct human human_signed_percent(double fraction)
{
    struct human human = human_percent(fraction);

    if (fraction > 0 && isfinite(fraction)) {
        memmove(human.text + 1, human.text, sizeof(human.text) - 1);
        human.text[0] = '+';
    }
    return human;
}

struct human iso_time(int64_t ns)
{
    int64_t fraction = (ns % NS_PER_SECOND + NS_PER_SECOND) % NS_PER_SECOND;
    time_t seconds = ns / NS_PER_SECOND - (ns % NS_PER_SECOND < 0);
    struct human human = {"-"};
    struct tm parts;
    size_t length;

    if (!gmtime_r(&seconds, &parts))
        return human;
    length = strftime(human.text, sizeof(human.text), "%Y-%m-%dT%H:%M:%S", &parts);
    snprintf(human.text + length, sizeof(human.text) - length, ".%09dZ", (int)fraction);
    return human;
}
