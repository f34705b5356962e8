/* Places the times of --from and --to on the file's clock, and clips them to the file. */
#include "core/range.h"

#include <stdio.h>

#include "base/timestamp.h"

#define NS_PER_DAY (86400 * NS_PER_SECOND)

struct file_clock {
    struct range held;
    bool has_wall_clock;
};

/* One end of the range. */
struct bound {
    const char *option;
    const char *text; /* NULL if the option was not given. */
    int64_t ns;
    bool lacks_zone; /* It is a date or a time of day, and UTC was assumed. */
};

/* A recording's first heading shows this time, just before the true start, and means the start. */
static int64_t printed_start_ns(const struct file_clock *clock)
{
    return clock->has_wall_clock ? time_floor(clock->held.from_ns, RECORDED_GRAIN_NS)
                                 : clock->held.from_ns;
}

/*
 * The first moment at this time of day from the file's start on. If that is over half a day past
 * the file's end, the same time on the day before, shortly before the start, is the likelier one.
 */
static int64_t place_time_of_day(int64_t ns, const struct file_clock *clock)
{
    int64_t start_ns = printed_start_ns(clock);
    int64_t next = start_ns + ((ns - start_ns) % NS_PER_DAY + NS_PER_DAY) % NS_PER_DAY;

    return next - clock->held.to_ns > NS_PER_DAY / 2 ? next - NS_PER_DAY : next;
}

/*
 * A sign makes a number relative to an end of the file, except that a minus is an ordinary minus on
 * a clock that itself starts below 0. In a file with dates, a number too small to count from the
 * Unix epoch counts from the file's start.
 */
static int64_t place_number(int64_t ns, char sign, const struct file_clock *clock)
{
    if (sign == '-' && (clock->has_wall_clock || clock->held.from_ns >= 0))
        return clock->held.to_ns + ns;
    if (sign == '+' || (clock->has_wall_clock && ns < WALL_CLOCK_MIN_NS))
        return clock->held.from_ns + ns;
    return ns;
}

static int place(struct bound *bound, const struct file_clock *clock, struct error *error)
{
    struct timestamp time;

    if (!bound->text)
        return 0;
    if (timestamp_parse_typed(bound->text, &time))
        return fail(error, -EINVAL,
                    "--%s: '%s' is not a time: write it like 2026-12-21T09:30:00Z, 04:30-05:00, "
                    "+10m after the start or -10m before the end",
                    bound->option, bound->text);
    if (time.form != TIME_NUMBER && time.form != TIME_OF_DAY && !clock->has_wall_clock)
        return fail(error, -EINVAL,
                    "--%s: this file's clock has no dates or zones: give seconds on that clock, or "
                    "+10s after its start",
                    bound->option);
    if (time.form == TIME_NUMBER)
        bound->ns = place_number(time.ns, *bound->text, clock);
    else if (clock->has_wall_clock &&
             (time.form == TIME_OF_DAY || time.form == TIME_OF_DAY_IN_ZONE))
        bound->ns = place_time_of_day(time.ns, clock);
    else
        bound->ns = time.ns;
    bound->lacks_zone =
        clock->has_wall_clock && (time.form == TIME_OF_DAY || time.form == TIME_DATE);
    if (bound->ns > TIME_MAX_NS || bound->ns < -TIME_MAX_NS)
        return fail(error, -EINVAL, "--%s: '%s' is over 146 years from the clock's 0",
                    bound->option, bound->text);
    return 0;
}

struct hint {
    char text[96];
};

/* Words to end a message with, for a user who may have meant local time. Otherwise empty. */
static struct hint zone_hint(bool lacks_zone, int64_t ns)
{
    struct zone zone = local_zone(ns);
    struct hint hint = {""};

    if (lacks_zone && zone.seconds_east)
        snprintf(hint.text, sizeof(hint.text),
                 " (a time without a zone is read as UTC: add %s for local time)", zone.suffix);
    return hint;
}

static int check_order(const struct bound *from, const struct bound *to, const char *origin,
                       const struct file_clock *clock, struct error *error)
{
    struct range held = clock->held;
    struct hint hint = zone_hint(from->lacks_zone || to->lacks_zone, held.from_ns);

    if (from->text && to->text && from->ns > to->ns)
        return fail(error, -EINVAL, "--from %s is later than --to %s%s", from->text, to->text,
                    hint.text);
    if (from->ns > held.to_ns || to->ns < held.from_ns)
        return fail(error, -EINVAL, "%s has nothing in that range: it runs from %s to %s%s", origin,
                    timestamp_text(held.from_ns, clock->has_wall_clock).text,
                    timestamp_text(held.to_ns, clock->has_wall_clock).text, hint.text);
    return 0;
}

/* The file's name is left out, so that a long one cannot push the time out of the note. */
static void note_clipping(struct notes *notes, const struct bound *bound, const char *where,
                          int64_t edge_ns, const struct file_clock *clock)
{
    notes_add(notes, "--%s %s is %s, so the range is clipped to %s%s", bound->option, bound->text,
              where, timestamp_text(edge_ns, clock->has_wall_clock).text,
              zone_hint(bound->lacks_zone, edge_ns).text);
}

int range_resolve(struct range *range, struct reading *reading, struct range held,
                  bool has_wall_clock, struct error *error)
{
    const struct file_clock clock = {held, has_wall_clock};
    struct bound from = {"from", reading->options->from, held.from_ns, false};
    struct bound to = {"to", reading->options->to, held.to_ns, false};

    if (place(&from, &clock, error) || place(&to, &clock, error) ||
        check_order(&from, &to, reading->provenance.origin, &clock, error))
        return -EINVAL;
    if (from.ns < printed_start_ns(&clock))
        note_clipping(&reading->notes, &from, "before the file's start", held.from_ns, &clock);
    if (to.ns > held.to_ns)
        note_clipping(&reading->notes, &to, "after the file's end", held.to_ns, &clock);
    range->from_ns = from.ns > held.from_ns ? from.ns : held.from_ns;
    range->to_ns = to.ns < held.to_ns ? to.ns : held.to_ns;
    return 0;
}

int64_t range_step_ns(struct range range, const struct source_options *options)
{
    uint64_t length_ns = range.to_ns - range.from_ns;

    if (options->every_ns || !options->pieces)
        return options->every_ns;
    return (int64_t)(length_ns / options->pieces + (length_ns % options->pieces != 0));
}
