/*
 * Chooses an axis's range, ticks and labels: steps of 1, 2 or 5 times a power of ten on a linear
 * axis, powers of ten on a logarithmic one, and the round steps of a clock for time.
 */
#include "view/html/axis.h"

#include <stdio.h>
#include <time.h>

#include "base/timestamp.h"

#define SECONDS_PER_DAY 86400.0
/* Keeps a tick that rounding put a hair outside the range. */
#define SLACK 1e-6
/* Data beyond these sizes is drawn at the edge, so that the layout's arithmetic stays finite. */
#define SMALLEST 1e-100
#define LARGEST 1e100

struct multiple {
    double size;
    const char *name;
};

static struct multiple largest_within(const struct multiple *multiples, size_t count, double value)
{
    while (count > 1 && multiples[count - 1].size > value * (1 + SLACK))
        count--;
    return multiples[count - 1];
}

/* The unit in which values of about this size read best. */
static struct multiple unit_for(enum unit unit, double size)
{
    static const struct multiple times[] = {{1e-9, "ns"}, {1e-6, "µs"}, {1e-3, "ms"}, {1, "s"}};
    static const struct multiple bytes[] = {
        {1, "bytes"}, {0x1p10, "KiB"}, {0x1p20, "MiB"}, {0x1p30, "GiB"}};

    switch (unit) {
    case UNIT_SECONDS:
        return largest_within(times, ARRAY_LENGTH(times), size);
    case UNIT_BYTES:
        return largest_within(bytes, ARRAY_LENGTH(bytes), size);
    case UNIT_FRACTION:
        return (struct multiple){0.01, "%"};
    case UNIT_PER_SECOND:
        return (struct multiple){1, "per second"};
    case UNIT_BYTES_PER_SECOND:
        return (struct multiple){1, "bytes per second"};
    case UNIT_BYTE_SECONDS:
        return (struct multiple){1, "byte-seconds"};
    default:
        return (struct multiple){1, ""};
    }
}

static struct multiple prefix_for(double size)
{
    static const struct multiple prefixes[] = {{1e-6, "µ"}, {1e-3, "m"}, {1, ""},
                                               {1e3, "k"},  {1e6, "M"},  {1e9, "G"}};

    /* Down to a hundredth, decimals read more easily than a prefix. */
    return largest_within(prefixes, ARRAY_LENGTH(prefixes), size >= 0.01 ? fmax(size, 1) : size);
}

/* 1, 2 or 5 times a power of ten. */
static double round_step(double at_least)
{
    double power = pow(10, floor(log10(at_least)));
    double digits = at_least / power * (1 - SLACK);

    return power * (digits <= 1 ? 1 : digits <= 2 ? 2 : digits <= 5 ? 5 : 10);
}

static void set_title(struct scale *scale, const char *title, const char *unit)
{
    snprintf(scale->title, sizeof(scale->title), "%s%s%s%s", title, *unit ? " (" : "", unit,
             *unit ? ")" : "");
}

static void place_ticks(struct scale *scale, double step)
{
    double first = ceil(scale->low / step - SLACK);

    for (int i = 0; i < TICKS_MAX && first + i <= scale->high / step + SLACK; i++)
        scale->ticks[scale->tick_count++].value = (first + i) * step;
}

static void fit_linear(struct scale *scale, const struct axis *axis, bool widen, int steps)
{
    double size = fmax(fabs(scale->low), fabs(scale->high));
    struct multiple unit = unit_for(axis->unit, size);
    double step = round_step((scale->high - scale->low) / unit.size / steps) * unit.size;

    if (axis->unit == UNIT_COUNT)
        step = fmax(step, 1);
    if (widen) {
        scale->low = floor(scale->low / step + SLACK) * step;
        scale->high = ceil(scale->high / step - SLACK) * step;
    }
    place_ticks(scale, step);

    struct multiple prefix = prefix_for(step / unit.size * 2);

    for (struct tick *tick = scale->ticks; tick < scale->ticks + scale->tick_count; tick++)
        snprintf(tick->label, sizeof(tick->label), "%.9g%s",
                 tick->value / unit.size / prefix.size + 0.0, tick->value ? prefix.name : "");
    set_title(scale, axis->title, unit.name);
}

static void add_log_tick(struct scale *scale, enum unit unit, double value)
{
    if (value < scale->low * (1 - SLACK) || value > scale->high * (1 + SLACK) ||
        scale->tick_count == TICKS_MAX)
        return;

    struct tick *tick = &scale->ticks[scale->tick_count++];
    struct multiple shown =
        unit == UNIT_SECONDS || unit == UNIT_FRACTION ? unit_for(unit, value) : prefix_for(value);

    tick->value = value;
    snprintf(tick->label, sizeof(tick->label), "%g%s", value / shown.size, shown.name);
}

static void fit_log(struct scale *scale, const struct axis *axis, bool widen, int steps)
{
    int first = (int)floor(log10(scale->low) + SLACK);
    int last = (int)fmax(ceil(log10(scale->high) - SLACK), first + 1);
    int stride = (last - first + steps - 1) / steps;

    if (widen) {
        scale->low = pow(10, first);
        scale->high = pow(10, last);
    }
    for (int exponent = first; exponent <= last; exponent += stride) {
        add_log_tick(scale, axis->unit, pow(10, exponent));
        /* Up to two decades have too few powers of ten to read values by. */
        if (scale->high / scale->low < 101) {
            add_log_tick(scale, axis->unit, 2 * pow(10, exponent));
            add_log_tick(scale, axis->unit, 5 * pow(10, exponent));
        }
    }
    set_title(scale, axis->title,
              axis->unit == UNIT_PER_SECOND ? "per second, log scale" : "log scale");
}

static double clock_step(double at_least)
{
    static const double steps[] = {1,   2,   5,    10,   15,   30,    60,    120,  300,
                                   600, 900, 1800, 3600, 7200, 10800, 21600, 43200};

    if (at_least < 1)
        return round_step(fmax(at_least, 1e-3));
    for (size_t i = 0; i < ARRAY_LENGTH(steps); i++)
        if (steps[i] >= at_least)
            return steps[i];
    return round_step(fmax(at_least / SECONDS_PER_DAY, 1)) * SECONDS_PER_DAY;
}

static void label_clock_tick(struct tick *tick, double step)
{
    int64_t ms = llround(tick->value * 1000);
    time_t seconds = time_floor(ms, 1000) / 1000;
    struct tm t = {0};

    gmtime_r(&seconds, &t);
    if (step < 1)
        snprintf(tick->label, sizeof(tick->label), "%02d:%02d.%03d", t.tm_min, t.tm_sec,
                 (int)(ms - seconds * 1000));
    else if (step < 60)
        strftime(tick->label, sizeof(tick->label), "%H:%M:%S", &t);
    else if (t.tm_hour || t.tm_min)
        strftime(tick->label, sizeof(tick->label), "%H:%M", &t);
    else
        strftime(tick->label, sizeof(tick->label), "%b %d", &t);
}

/*
 * The whole axis keeps the offset from UTC that held at its start, and its title names that offset.
 * So ticks stay evenly spaced and unambiguous where summer time starts or ends within a chart.
 */
static void fit_clock(struct scale *scale, const struct axis *axis, int steps)
{
    double step = clock_step((scale->high - scale->low) / steps);
    struct zone zone = local_zone((int64_t)floor(scale->low) * NS_PER_SECOND);
    struct scale local = {.low = scale->low + zone.seconds_east,
                          .high = scale->high + zone.seconds_east};
    char unit[48];

    place_ticks(&local, step);
    for (size_t i = 0; i < local.tick_count; i++) {
        label_clock_tick(&local.ticks[i], step);
        local.ticks[i].value -= zone.seconds_east;
        scale->ticks[scale->tick_count++] = local.ticks[i];
    }
    snprintf(unit, sizeof(unit), "UTC%s%s", zone.seconds_east ? zone.suffix : "",
             step < 1 ? ", minutes:seconds" : "");
    set_title(scale, axis->title, unit);
}

void scale_fit(struct scale *scale, const struct axis *axis, double least, double most, int steps)
{
    bool widen = !(axis->high > axis->low);

    *scale = (struct scale){.low = fmax(widen ? least : axis->low, -LARGEST),
                            .high = fmin(widen ? most : axis->high, LARGEST),
                            .logarithmic = axis->spacing == SPACING_LOG};
    if (widen && !(least <= most))
        scale->low = scale->high = scale->logarithmic;
    if (widen && axis->spacing == SPACING_LINEAR) {
        scale->low = fmin(scale->low, 0);
        scale->high = fmax(scale->high, 0);
    }
    if (scale->logarithmic) {
        scale->low = fmin(fmax(scale->low, SMALLEST), LARGEST);
        scale->high = fmax(scale->high, scale->low);
        fit_log(scale, axis, widen, steps);
        return;
    }
    if (scale->high - scale->low < SMALLEST)
        scale->high = scale->low + 1;
    if (axis->spacing == SPACING_CLOCK)
        fit_clock(scale, axis, steps);
    else
        fit_linear(scale, axis, widen, steps);
}

double scale_position(const struct scale *scale, double value)
{
    if (scale->logarithmic)
        return log(value / scale->low) / log(scale->high / scale->low);
    return (value - scale->low) / (scale->high - scale->low);
}
