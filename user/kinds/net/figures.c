/* What network queues add to the analysis: bytes, drops, and the use of the link or its shaper. */
#include <string.h>

#include "analysis/metrics.h"
#include "bpf/net/maps.h"
#include "kinds/net/kind.h"
#include "kinds/net/meter.h"

/* Rates closer than this fraction differ only by the rounding of the totals. */
#define SAME_RATE 1e-3
/*
 * Whole packets take a full shaper a little past its rate in some intervals. Past this much, it is
 * a burst. Lower would withhold the capacity of more such intervals, and higher would overstate it.
 */
#define BURST 1.05

static double read_drops(const struct figures *figures, size_t unused)
{
    (void)unused;
    return read_total(figures, TOTAL_LEFT_UNSERVED) + read_total(figures, TOTAL_REJECTED);
}

/* Undefined in a recording of release 1.0, and 0 where no known limit carried anything. */
static double metered_seconds(const struct figures *figures)
{
    return read_total(figures, NET_LIMIT_PS) / PS_PER_SECOND;
}

/* Where the tightest limit has changed, this is their mean over the time that each was in use. */
static double read_link_rate(const struct figures *figures, size_t unused)
{
    double latest = (double)figures->station->facts.link_bits_per_second / 8;
    double mean = read_total(figures, NET_LIMIT_BYTES) / metered_seconds(figures);

    (void)unused;
    if (isfinite(mean) && mean > 0 && fabs(mean - latest) > SAME_RATE * latest)
        return mean;
    return latest > 0 ? latest : undefined(REASON_NO_LINK_RATE);
}

/* A queue stood for most of the time, and a limit so little used cannot be the reason. */
static bool is_held_by_something_else(const struct figures *figures, double use)
{
    return figures->utilization > 0.5 && use < figures->utilization / 2;
}

/* Release 1.0 recorded the rate of htb's top classes, which a class below may never reach. */
static bool lacks_rate_of_class(const struct figures *figures, double seconds_at_recorded_rate)
{
    return isnan(metered_seconds(figures)) &&
           strcmp(figures->station->facts.discipline, "htb") == 0 &&
           is_held_by_something_else(figures, seconds_at_recorded_rate / figures->seconds);
}

/* The queue shows only the link's backlog. Its work is the time that the bytes take on the wire. */
static double serving_seconds(const struct figures *figures)
{
    double seconds = metered_seconds(figures);

    if (seconds > 0)
        return seconds;
    seconds = read_total(figures, NET_BYTES) / read_link_rate(figures, 0);
    return lacks_rate_of_class(figures, seconds) ? undefined(REASON_NOT_RECORDED) : seconds;
}

static double read_link_use(const struct figures *figures, size_t unused)
{
    (void)unused;
    return ratio(serving_seconds(figures), figures->seconds, REASON_NO_TIME);
}

static double read_received(const struct figures *figures, size_t total)
{
    if (figures->station->flags & (NET_IS_BACKLOG | NET_IS_LATER_QUEUE))
        return undefined(REASON_NOT_OBSERVABLE);
    return read_total(figures, total);
}

static double read_received_rate(const struct figures *figures, size_t total)
{
    return ratio(read_received(figures, total), figures->seconds, REASON_NO_TIME);
}

static const struct metric metrics[] = {
    {"packets", UNIT_COUNT, true, read_total, NET_PACKETS,
     "Packets passed on, with each segment of a large one counted"},
    {"bytes", UNIT_BYTES, true, read_total, NET_BYTES, "Bytes of those packets"},
    {"byte_rate", UNIT_BYTES_PER_SECOND, false, read_total_rate, NET_BYTES,
     "Bytes passed on a second"},
    {"drops", UNIT_COUNT, true, read_drops, 0, "Packets refused on arrival or dropped later"},
    {"link_rate", UNIT_BYTES_PER_SECOND, false, read_link_rate, 0,
     "The rate of the link, or of the shaper or class that is closest to full"},
    {"link_utilization", UNIT_FRACTION, false, read_link_use, 0,
     "The share of that rate that was used"},
    {"received_packets", UNIT_COUNT, true, read_received, NET_RECEIVED_PACKETS,
     "Packets that the interface received"},
    {"received_bytes", UNIT_BYTES, true, read_received, NET_RECEIVED_BYTES,
     "Bytes that the interface received"},
    {"receive_rate", UNIT_BYTES_PER_SECOND, false, read_received_rate, NET_RECEIVED_BYTES,
     "Bytes that the interface received a second"},
};

static enum limiter find_limiter(const struct figures *figures)
{
    const struct station_facts *facts = &figures->station->facts;
    /* Release 1.0 named no holder, but a rate that it found on one of these was theirs. */
    bool is_old_shaper =
        isnan(metered_seconds(figures)) &&
        (strcmp(facts->discipline, "htb") == 0 || strcmp(facts->discipline, "tbf") == 0);

    if (!is_held_back(figures->station, serving_seconds(figures)))
        return LIMITER_NONE;
    return *facts->holder || is_old_shaper ? LIMITER_SHAPER : LIMITER_RATE;
}

/*
 * A packet leaves the station before the link serves it, so its stay says nothing of the link's
 * capacity. Only a known rate does. An interval that a burst carried past that rate has no
 * capacity, since the one that lasts would be less than it did.
 */
static void adjust(struct figures *figures)
{
    bool is_backlog = figures->station->flags & NET_IS_BACKLOG;
    double use = is_backlog ? undefined(REASON_NOT_OBSERVABLE) : read_link_use(figures, 0);
    double sent = figures->completions - read_total(figures, TOTAL_LEFT_UNSERVED);
    double sent_rate = ratio(sent, figures->seconds, REASON_NO_TIME);
    double load = use > 1 ? 1 : use;
    double capacity = ratio(sent_rate, sent > 0 || isnan(load) ? load : 0, REASON_NO_COMPLETIONS);

    if (use > BURST)
        capacity = undefined(REASON_BURST);

    figures->capacity = (struct capacity){
        .servers = isnan(use) ? use : 1,
        .capacity = capacity,
        /* Without a capacity to cap it, what a shaped queue did earlier may have been a burst. */
        .at_least = isnan(use) ? sent_rate : capacity,
        .servers_at_least = 1,
        .servers_likely = 1,
        .load = load,
        .job_service_time = ratio(1, capacity, REASON_NO_COMPLETIONS),
        .response_time = undefined(REASON_NOT_OBSERVABLE),
        .error = undefined(REASON_NOT_OBSERVABLE),
    };
    figures->limited_by = is_backlog ? LIMITER_NONE : find_limiter(figures);
}

/* A stated bandwidth is the link's, which its queues share. */
static double limited_bytes(const struct station *station)
{
    return (double)(station->totals[NET_BYTES] + station->totals[NET_OTHER_QUEUES_BYTES]);
}

static void remark_on_unknown_holder(const struct figures *figures, struct notes *notes)
{
    if (is_held_by_something_else(figures, figures->capacity.load))
        notes_add(notes,
                  "packets waited %s of the time at a load of %s, so a delay, pacing or an "
                  "unknown limit holds them",
                  human_percent(figures->utilization).text,
                  human_percent(figures->capacity.load).text);
}

static void remark_on_filter(struct notes *notes, double drops, const char *side)
{
    if (drops > 0)
        notes_add(notes, "an %s filter dropped %.0f packet%s", side, drops, drops == 1 ? "" : "s");
}

static void remark(const struct figures *figures, struct notes *notes)
{
    double steered = read_total(figures, NET_STEERED);

    if (figures->station->flags & STATION_NO_QUEUE)
        notes_add(notes, "no queue, so only its counts are shown");
    if (steered > 0)
        notes_add(notes, "%.0f packets steered by RPS are not included", steered);
    remark_on_unknown_holder(figures, notes);
    remark_on_filter(notes, read_total(figures, NET_EGRESS_DROPS), "egress");
    remark_on_filter(notes, read_total(figures, NET_INGRESS_DROPS), "ingress");
}

const struct kind_figures net_figures = {
    .metrics = metrics,
    .metric_count = ARRAY_LENGTH(metrics),
    .adjust = adjust,
    .serving_seconds = serving_seconds,
    .limited_bytes = limited_bytes,
    .remark = remark,
    .headline = (const char *const[]){"byte_rate", "link_utilization", "receive_rate", NULL},
};
