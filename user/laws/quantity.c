/* Reads and writes a quantity's value. Its dimension decides which units it may carry. */
#include "laws/quantity.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"

/* Values other than 0 lie between these, which keeps every chain of products finite. */
#define VALUE_MIN 1e-18
#define VALUE_MAX 1e18

enum dimension {
    NUMBER,
    FRACTION,
    TIME,
    RATE,
    BYTES,
    BYTE_SECONDS
};

static const char *const examples[] = {
    [NUMBER] = "a number: write it like 25 or 1.5k",
    [FRACTION] = "a fraction: write it like 35% or 0.35",
    [TIME] = "a time: write it like 1.5, 40ms or 2h",
    [RATE] = "a rate: write it like 40, 40/s or 8/min",
    [BYTES] = "a size: write it like 4096, 200MB or 2GiB",
    [BYTE_SECONDS] = "a size times a time: write it like 4096, 200MB*s or 2GiB*h",
};

static const struct {
    const char *symbol, *meaning;
    enum dimension dimension;
} quantities[QUANTITY_COUNT] = {
    [Q_PERIOD] = {"T", "length of the observation", TIME},
    [Q_ARRIVALS] = {"A", "arrivals", NUMBER},
    [Q_COMPLETIONS] = {"C", "completions", NUMBER},
    [Q_BUSY] = {"B", "busy time", TIME},
    [Q_JOB_SECONDS] = {"W", "time present, summed over jobs", TIME},
    [Q_ARRIVAL_RATE] = {"lambda", "arrival rate", RATE},
    [Q_THROUGHPUT] = {"X", "throughput", RATE},
    [Q_UTILIZATION] = {"U", "utilization", FRACTION},
    [Q_SERVICE] = {"S", "service time", TIME},
    [Q_PRESENT] = {"Q", "mean number present", NUMBER},
    [Q_RESPONSE] = {"R", "response time", TIME},
    [Q_WAIT] = {"wait", "waiting time", TIME},
    [Q_USERS] = {"N", "users", NUMBER},
    [Q_THINK] = {"Z", "think time", TIME},
    [Q_VISITS] = {"V", "visits per job", NUMBER},
    [Q_DEMAND] = {"D", "demand per job", TIME},
    [Q_MEMORY] = {"M", "mean memory", BYTES},
    [Q_SPACE_TIME] = {"Y", "space-time product per job", BYTE_SECONDS},
    [Q_MAX_THROUGHPUT] = {"Xmax", "highest throughput", RATE},
    [Q_MIN_RESPONSE] = {"Rmin", "lowest response time", TIME},
    [Q_KNEE] = {"knee", "users at the knee", NUMBER},
};

const char *quantity_symbol(enum quantity quantity)
{
    return quantities[quantity].symbol;
}

const char *quantity_meaning(enum quantity quantity)
{
    return quantities[quantity].meaning;
}

/* Each of these gives what a unit multiplies by, or 0 for no such unit. */

static double time_scale(const char *unit)
{
    struct error ignored;
    char one[16];
    int64_t ns;

    if (!*unit || strlen(unit) > 4 || strpbrk(unit, "0123456789."))
        return 0;
    snprintf(one, sizeof(one), "1%s", unit);
    return parse_duration(one, &ns, &ignored) ? 0 : (double)ns / NS_PER_SECOND;
}

/* Consumes k, M, G or T, if it is there. For bytes that may go on as in KiB. */
static double prefix_scale(const char **unit, bool of_bytes)
{
    static const char prefixes[] = "kMGT";
    const char *prefix = **unit ? strchr(prefixes, **unit == 'K' ? 'k' : **unit) : NULL;
    bool is_binary;

    if (!prefix)
        return 1;
    is_binary = of_bytes && (*unit)[1] == 'i';
    *unit += 1 + is_binary;
    return pow(is_binary ? 1024 : 1000, (double)(prefix - prefixes + 1));
}

static double unit_scale(enum dimension dimension, const char *unit)
{
    double scale;

    if (!*unit)
        return 1;
    if (dimension == FRACTION)
        return strcmp(unit, "%") == 0 ? 0.01 : 0;
    if (dimension == TIME)
        return time_scale(unit);
    scale = prefix_scale(&unit, dimension >= BYTES);
    unit += dimension >= BYTES && *unit == 'B';
    if (!*unit)
        return scale;
    if (dimension == RATE && *unit == '/' && time_scale(unit + 1) > 0)
        return scale / time_scale(unit + 1);
    if (dimension == BYTE_SECONDS)
        return scale * time_scale(unit + (*unit == '*' || *unit == '-'));
    return 0;
}

static int parse_value(struct assignment *assignment, const char *word, const char *text,
                       struct error *error)
{
    enum dimension dimension = quantities[assignment->quantity].dimension;
    bool is_decimal = (isdigit((unsigned char)*text) || *text == '.') && !strpbrk(text, "xX");
    double number, scale;
    char *unit;

    if (*text == '-')
        return fail(error, -EINVAL, "'%.80s': no quantity can be negative", word);
    errno = 0;
    number = strtod(text, &unit);
    if (errno == ERANGE)
        number = INFINITY;
    scale = is_decimal && unit > text ? unit_scale(dimension, unit + (*unit == ' ')) : 0;
    if (scale == 0)
        return fail(error, -EINVAL, "'%.80s': %s is %s", word,
                    quantity_symbol(assignment->quantity), examples[dimension]);
    /* Dividing keeps 35% and 40ms at the doubles nearest to 0.35 and 0.04. */
    assignment->value = scale < 1 && fabs(remainder(1 / scale, 1)) < 1e-6
                            ? number / round(1 / scale)
                            : number * scale;
    if (number != 0 && (assignment->value < VALUE_MIN || assignment->value > VALUE_MAX))
        return fail(error, -EINVAL, "'%.80s' is out of range: a value is 0 or from %g to %g", word,
                    VALUE_MIN, VALUE_MAX);
    return 0;
}

static int parse_resource(struct assignment *assignment, const char *word, const char *name,
                          size_t length, struct error *error)
{
    char raw[RESOURCE_NAME_SIZE] = "";

    if (length == 0 || length >= sizeof(raw))
        return fail(error, -EINVAL,
                    "'%.80s': the resource's name after the dot takes 1 to %zu bytes", word,
                    sizeof(raw) - 1);
    memcpy(raw, name, length);
    copy_printable(assignment->resource, sizeof(assignment->resource), raw);
    if (strcmp(raw, assignment->resource) != 0)
        return fail(error, -EINVAL, "'%.80s': a resource's name must be printable UTF-8", word);
    return 0;
}

int assignment_parse(struct assignment *assignment, const char *word, struct error *error)
{
    const char *equals = strchr(word, '=');
    size_t length = strcspn(word, ".=");
    enum quantity quantity = 0;
    int code;

    if (!equals)
        return fail(error, -EINVAL, "'%.80s' is not NAME=VALUE: write it like X=40 or U.disk=35%%",
                    word);
    while (quantity < Q_FIRST_BOUND && (strlen(quantity_symbol(quantity)) != length ||
                                        memcmp(quantity_symbol(quantity), word, length) != 0))
        quantity++;
    if (quantity == Q_FIRST_BOUND)
        return fail(error, -EINVAL,
                    "'%.80s' names no quantity: use T A C B W lambda X U S Q R wait N Z V D M or Y",
                    word);
    *assignment = (struct assignment){.quantity = quantity};
    if (word[length] == '.') {
        code =
            parse_resource(assignment, word, word + length + 1, equals - word - length - 1, error);
        if (code)
            return code;
    } else if (quantity == Q_VISITS) {
        return fail(error, -EINVAL, "'%.80s': visits are to a resource, so name it, as in V.disk",
                    word);
    }
    return parse_value(assignment, word, equals + 1, error);
}

/* Six digits, where the tables' three would hide the differences that a tolerance turns on. */
static struct human with_unit(double value, const char *unit)
{
    struct human human;

    snprintf(human.text, sizeof(human.text), value >= 1e6 && value < 1e15 ? "%.0f%s" : "%.6g%s",
             value, unit);
    return human;
}

static struct human size_text(double bytes, const char *after)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    size_t step = 0;
    char unit[8];

    for (; bytes >= 1024 && step + 1 < ARRAY_LENGTH(units); step++)
        bytes /= 1024;
    snprintf(unit, sizeof(unit), "%s%s", units[step], after);
    return with_unit(bytes, unit);
}

struct human quantity_text(enum quantity quantity, double value)
{
    double size = value == 0 ? 1 : fabs(value);

    switch (quantities[quantity].dimension) {
    case FRACTION:
        return with_unit(value * 100, "%");
    case TIME:
        if (size < 1e-3)
            return with_unit(value * 1e6, "us");
        return size < 1 ? with_unit(value * 1e3, "ms") : with_unit(value, "s");
    case RATE:
        return size < 1.0 / 60 ? with_unit(value * 3600, "/h") : with_unit(value, "/s");
    case BYTES:
        return size_text(value, "");
    case BYTE_SECONDS:
        return size_text(value, "*s");
    default:
        return with_unit(value, "");
    }
}
