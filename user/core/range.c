#include "core/range.h"

#include <stdio.h>

#include "base/timestamp.h"

#define NS_PER_DAY (86400 * NS_PER_SECOND)

/* The first moment at this time of day from the start on, or the last before it if that is past. */
static int64_t place_time_of_day(int64_t ns, struct range held)
{
    int64_t next = held.from_ns + ((ns - held.from_ns) % NS_PER_DAY + NS_PER_DAY) % NS_PER_DAY;

    return next - held.to_ns > NS_PER_DAY / 2 ? next - NS_PER_DAY : next;
}

static int place(int64_t *ns, const char *option, const char *text, struct range held,
                 bool has_wall_clock, struct error *error)
{
    struct timestamp time;

    if (timestamp_parse(text, NS_PER_SECOND, &time))
        return fail(error, -EINVAL,
                    "--%s: '%s' is not a time: write it like 2026-12-21T09:30:00Z, 09:30, "
                    "+10m after the start or -10m before the end",
                    option, text);
    if (time.form >= TIME_DATE && !has_wall_clock)
        return fail(error, -EINVAL,
                    "--%s: this file's clock has no dates: give seconds on that clock, or +10s "
                    "after its start",
                    option);
    if (time.form == TIME_OF_DAY && has_wall_clock)
        *ns = place_time_of_day(time.ns, held);
    else if (*text == '-' && held.from_ns >= 0)
        *ns = held.to_ns + time.ns;
    else if (*text == '+' ||
             (has_wall_clock && time.form == TIME_NUMBER && time.ns < WALL_CLOCK_MIN_NS))
        *ns = held.from_ns + time.ns;
    else
        *ns = time.ns;
    if (*ns > TIME_MAX_NS || *ns < -TIME_MAX_NS)
        return fail(error, -EINVAL, "--%s: '%s' is over 146 years from the clock's 0", option,
                    text);
    return 0;
}

static struct human clock_reading(int64_t ns, bool has_wall_clock)
{
    struct human human = iso_time(ns);

    if (!has_wall_clock)
        snprintf(human.text, sizeof(human.text), "%.15gs", (double)ns / NS_PER_SECOND);
    return human;
}

int range_resolve(struct range *range, const struct reading *reading, struct range held,
                  bool has_wall_clock, struct error *error)
{
    const char *from = reading->options->from, *to = reading->options->to;

    *range = held;
    if ((from && place(&range->from_ns, "from", from, held, has_wall_clock, error)) ||
        (to && place(&range->to_ns, "to", to, held, has_wall_clock, error)))
        return -EINVAL;
    if (from && to && range->from_ns > range->to_ns)
        return fail(error, -EINVAL, "--from %s is later than --to %s", from, to);
    if (range->from_ns > held.to_ns || range->to_ns < held.from_ns)
        return fail(error, -EINVAL, "%s has nothing in that range: it runs from %s to %s",
                    reading->provenance.origin, clock_reading(held.from_ns, has_wall_clock).text,
                    clock_reading(held.to_ns, has_wall_clock).text);
    return 0;
}

int64_t range_step_ns(struct range range, const struct source_options *options)
{
    uint64_t length_ns = range.to_ns - range.from_ns;

    if (options->every_ns || !options->pieces)
        return options->every_ns;
    return (int64_t)(length_ns / options->pieces + (length_ns % options->pieces != 0));
}
