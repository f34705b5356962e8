/*
 * Parses and prints times in integer arithmetic, because a double holds a time since the Unix epoch
 * only to about a quarter of a microsecond. Each take_ function moves `*at` past what it reads.
 */
#include "base/timestamp.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

/*
 * Digits past these are dropped. A time in nanoseconds needs 19, and a number of 24 digits times
 * the largest unit, a day in nanoseconds, still fits 128 bits.
 */
#define SIGNIFICANT_DIGITS 24
#define TYPED_SIZE 128

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

int64_t time_unit_ns(const char *word)
{
    static const struct {
        const char *names[6];
        int64_t ns;
    } units[] = {
        {{"s", "sec", "secs", "seconds"}, NS_PER_SECOND},
        {{"ms", "msec", "millis", "milliseconds"}, 1000000},
        {{"us", "usec", "micros", "microseconds", "\u00b5s", "\u03bcs"}, 1000},
        {{"ns", "nsec", "nanos", "nanoseconds"}, 1},
        {{"m", "min", "minutes"}, 60 * NS_PER_SECOND},
        {{"h", "hours"}, 3600 * NS_PER_SECOND},
        {{"d", "days"}, 86400 * NS_PER_SECOND},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(units); i++)
        for (size_t j = 0; j < ARRAY_LENGTH(units[i].names) && units[i].names[j]; j++)
            if (strcasecmp(word, units[i].names[j]) == 0)
                return units[i].ns;
    return 0;
}

/* digits * 10^exponent */
struct decimal {
    uint128_t digits;
    int exponent;
};

static bool take_digits(const char **at, struct decimal *number)
{
    bool has_digits = false, is_fraction = false;
    int significant = 0;

    for (; is_digit(**at) || (**at == '.' && !is_fraction); ++*at) {
        if (**at == '.') {
            is_fraction = true;
            continue;
        }
        has_digits = true;
        if (significant == SIGNIFICANT_DIGITS) {
            number->exponent += !is_fraction;
            continue;
        }
        number->digits = number->digits * 10 + (**at - '0');
        number->exponent -= is_fraction;
        significant += number->digits != 0;
    }
    return has_digits;
}

/* From `fewest` to `most` digits. */
static bool take_integer(const char **at, int fewest, int most, int *value)
{
    int count = 0;

    for (*value = 0; count < most && is_digit(**at); count++)
        *value = *value * 10 + (*(*at)++ - '0');
    return count >= fewest;
}

static bool take_one_of(const char **at, const char *characters)
{
    if (!**at || !strchr(characters, **at))
        return false;
    ++*at;
    return true;
}

static int take_sign(const char **at)
{
    bool is_negative = **at == '-';

    *at += is_negative || **at == '+';
    return is_negative ? -1 : 1;
}

/* value * 10^exponent, rounded to the nearest. Anything past TIME_MAX_NS stays past it. */
static uint128_t scale(uint128_t value, int exponent)
{
    uint128_t divisor = 1;

    for (; exponent > 0 && value <= TIME_MAX_NS; exponent--)
        value *= 10;
    if (exponent < -38)
        return 0;
    for (; exponent < 0; exponent++)
        divisor *= 10;
    return divisor == 1 ? value : (value + divisor / 2) / divisor;
}

static int parse_decimal(const char *at, int64_t unit_ns, struct timestamp *time)
{
    struct decimal number = {0};
    int sign = take_sign(&at);
    uint128_t ns, resolution_ns;

    if (!take_digits(&at, &number))
        return -EINVAL;
    if (take_one_of(&at, "eE")) {
        int exponent_sign = take_sign(&at), exponent;

        if (!take_integer(&at, 1, 3, &exponent))
            return -EINVAL;
        number.exponent += exponent_sign * exponent;
    }
    if (*at && !(unit_ns = time_unit_ns(at + (*at == ' '))))
        return -EINVAL;
    for (; number.exponent < 0 && unit_ns % 10 == 0; number.exponent++)
        unit_ns /= 10;
    ns = scale(number.digits * unit_ns, number.exponent);
    resolution_ns = scale(unit_ns, number.exponent);
    if (ns > TIME_MAX_NS || resolution_ns > TIME_MAX_NS)
        return -ERANGE;
    *time = (struct timestamp){sign * (int64_t)ns, (int64_t)resolution_ns, TIME_NUMBER};
    return 0;
}

/* "9:30", "09:30:15,25", and after a date without dashes "093015". */
static bool take_time_of_day(const char **at, bool has_colons, struct timestamp *time)
{
    int hour, minute, second = 0;

    if (!take_integer(at, 1, 2, &hour) || (has_colons && !take_one_of(at, ":")) ||
        !take_integer(at, 2, 2, &minute))
        return false;
    time->resolution_ns = 60 * NS_PER_SECOND;
    if (has_colons ? take_one_of(at, ":") : is_digit(**at)) {
        if (!take_integer(at, 2, 2, &second))
            return false;
        time->resolution_ns = NS_PER_SECOND;
    }
    time->ns = ((hour * 60 + minute) * 60 + second) * NS_PER_SECOND;
    if (time->resolution_ns == NS_PER_SECOND && take_one_of(at, ".,")) {
        for (; is_digit(**at); ++*at) {
            time->resolution_ns /= 10;
            time->ns += time->resolution_ns * (**at - '0');
        }
    }
    return minute < 60 && second <= 60 && time->ns <= 86401 * NS_PER_SECOND;
}

/* "Z", "UTC", "GMT", "+01:00", "+0100" or "+01", which must end the text. */
static bool parse_zone(const char *at, int *seconds_east)
{
    int sign, hours, minutes = 0;

    *seconds_east = 0;
    at += *at == ' ';
    if (!strcasecmp(at, "Z") || !strcmp(at, "UTC") || !strcmp(at, "GMT"))
        return true;
    if (*at != '+' && *at != '-')
        return false;
    sign = take_sign(&at);
    if (!take_integer(&at, 2, 2, &hours))
        return false;
    if ((take_one_of(&at, ":") || *at) && !take_integer(&at, 2, 2, &minutes))
        return false;
    *seconds_east = sign * (hours * 60 + minutes) * 60;
    return !*at && hours < 24 && minutes < 60;
}

static bool take_date(const char **at, bool has_dashes, time_t *midnight)
{
    int year, month, day;
    struct tm parts;

    if (!take_integer(at, 4, 4, &year) || (has_dashes && !take_one_of(at, "-/")) ||
        !take_integer(at, 1, 2, &month) || (has_dashes && !take_one_of(at, "-/")) ||
        !take_integer(at, 1, 2, &day))
        return false;
    parts = (struct tm){.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *midnight = timegm(&parts);
    /* timegm() turns the 30th of February into a day of March. */
    return parts.tm_mon == month - 1 && parts.tm_mday == day;
}

static int parse_date(const char *at, bool has_dashes, struct timestamp *time)
{
    int seconds_east = 0;
    time_t midnight;
    __int128 ns;

    *time = (struct timestamp){.resolution_ns = 86400 * NS_PER_SECOND, .form = TIME_DATE};
    if (!take_date(&at, has_dashes, &midnight) ||
        (*at && !(take_one_of(&at, "Tt ") && take_time_of_day(&at, has_dashes, time))) ||
        (*at && !parse_zone(at, &seconds_east)))
        return -EINVAL;
    ns = (__int128)(midnight - seconds_east) * NS_PER_SECOND + time->ns;
    if (ns > TIME_MAX_NS || ns < -TIME_MAX_NS)
        return -ERANGE;
    time->ns = (int64_t)ns;
    time->form = *at ? TIME_DATE_IN_ZONE : TIME_DATE;
    return 0;
}

int timestamp_parse(const char *text, int64_t unit_ns, struct timestamp *time)
{
    size_t digits = 0;

    while (is_digit(text[digits]))
        digits++;
    if (digits == 4 && (text[4] == '-' || text[4] == '/'))
        return parse_date(text, true, time);
    if (digits == 8 && text[8] == 'T')
        return parse_date(text, false, time);
    if (text[digits] != ':')
        return parse_decimal(text, unit_ns, time);
    time->form = TIME_OF_DAY;
    return take_time_of_day(&text, true, time) && !*text ? 0 : -EINVAL;
}

static int parse_time_of_day_in_zone(const char *at, struct timestamp *time)
{
    int seconds_east;

    if (!take_time_of_day(&at, true, time) || !parse_zone(at, &seconds_east))
        return -EINVAL;
    time->ns -= seconds_east * NS_PER_SECOND;
    time->form = TIME_OF_DAY_IN_ZONE;
    return 0;
}

int timestamp_parse_typed(const char *text, struct timestamp *time)
{
    size_t length = strlen(text);
    char bare[TYPED_SIZE];
    int result;

    if (length && length < sizeof(bare) && text[length - 1] == ',') {
        *(char *)mempcpy(bare, text, length - 1) = '\0';
        text = bare;
    }
    result = timestamp_parse(text, NS_PER_SECOND, time);
    return result == -EINVAL ? parse_time_of_day_in_zone(text, time) : result;
}

int64_t time_floor(int64_t ns, int64_t grain_ns)
{
    return ns - (ns % grain_ns + grain_ns) % grain_ns;
}

struct zone local_zone(int64_t ns)
{
    time_t seconds = time_floor(ns, NS_PER_SECOND) / NS_PER_SECOND;
    struct zone zone = {0, "Z"};
    struct tm parts;
    int minutes;

    /* Unlike localtime(), localtime_r() need not look at TZ by itself. */
    tzset();
    if (!localtime_r(&seconds, &parts) || !parts.tm_gmtoff || parts.tm_gmtoff % 60 ||
        labs(parts.tm_gmtoff) >= 86400)
        return zone;
    zone.seconds_east = (int)parts.tm_gmtoff;
    minutes = abs(zone.seconds_east) / 60;
    snprintf(zone.suffix, sizeof(zone.suffix), "%c%02d:%02d", zone.seconds_east < 0 ? '-' : '+',
             minutes / 60 % 24, minutes % 60);
    return zone;
}

/* ".250", ".250001" or ".250000001": the shortest that is exact and has `fewest` digits or more. */
static struct human fraction_text(int64_t ns, int fewest)
{
    struct human fraction;
    int digits = 9;

    for (; digits > fewest && ns % 1000 == 0; digits -= 3)
        ns /= 1000;
    snprintf(fraction.text, sizeof(fraction.text), ".%0*d", digits, (int)ns);
    fraction.text[digits ? digits + 1 : 0] = '\0';
    return fraction;
}

static struct human own_clock_text(int64_t ns)
{
    struct human human;

    snprintf(human.text, sizeof(human.text), "%s%lld%.10ss", ns < 0 ? "-" : "",
             llabs(ns / NS_PER_SECOND), fraction_text(llabs(ns % NS_PER_SECOND), 6).text);
    return human;
}

static struct human wall_clock_text(int64_t ns)
{
    int64_t whole_ns = time_floor(ns, NS_PER_SECOND);
    struct zone zone = local_zone(ns);
    time_t seconds = whole_ns / NS_PER_SECOND + zone.seconds_east;
    struct human human = {"-"};
    struct tm parts;
    size_t length;

    if (!gmtime_r(&seconds, &parts))
        return human;
    length = strftime(human.text, sizeof(human.text), "%FT%T", &parts);
    snprintf(human.text + length, sizeof(human.text) - length, "%.10s%.6s",
             fraction_text(ns - whole_ns, 0).text, zone.suffix);
    return human;
}

struct human timestamp_text(int64_t ns, bool has_wall_clock)
{
    return has_wall_clock ? wall_clock_text(ns) : own_clock_text(ns);
}
