/* What network queues add to the analysis: bytes, drops, and the use of the link or its shaper. */
#include "analysis/metrics.h"
#include "bpf/net/maps.h"
#include "kinds/net/kind.h"

static double read_drops(const struct figures *figures, size_t unused)
{
    (void)unused;
    return read_total(figures, TOTAL_LEFT_UNSERVED) + read_total(figures, TOTAL_REJECTED);
}

static double read_link_rate(const struct figures *figures, size_t unused)
{
    uint64_t bits = figures->station->facts.link_bits_per_second;

    (void)unused;
    return bits ? (double)bits / 8 : undefined(REASON_NO_LINK_RATE);
}

static double read_link_use(const struct figures *figures, size_t bytes)
{
    return read_total_rate(figures, bytes) / read_link_rate(figures, 0);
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
     "The rate of the link or of its shaper, whichever is lower"},
    {"link_utilization", UNIT_FRACTION, false, read_link_use, NET_BYTES,
     "The byte rate over that rate"},
    {"received_packets", UNIT_COUNT, true, read_received, NET_RECEIVED_PACKETS,
     "Packets that the interface received"},
    {"received_bytes", UNIT_BYTES, true, read_received, NET_RECEIVED_BYTES,
     "Bytes that the interface received"},
    {"receive_rate", UNIT_BYTES_PER_SECOND, false, read_received_rate, NET_RECEIVED_BYTES,
     "Bytes that the interface received a second"},
};

/*
 * A packet leaves the station before the link serves it, so its stay says nothing of the link's
 * capacity. Only a known rate does.
 */
static void adjust(struct figures *figures)
{
    bool is_backlog = figures->station->flags & NET_IS_BACKLOG;
    double use = is_backlog ? undefined(REASON_NOT_OBSERVABLE) : read_link_use(figures, NET_BYTES);
    double sent = figures->completions - read_total(figures, TOTAL_LEFT_UNSERVED);
    double sent_rate = ratio(sent, figures->seconds, REASON_NO_TIME);
    /* A shaper's burst can carry a short interval past its rate, as link_utilization then shows. */
    double load = use > 1 ? 1 : use;
    double capacity = ratio(sent_rate, load, REASON_NO_COMPLETIONS);

    figures->capacity = (struct capacity){
        .servers = isnan(use) ? use : 1,
        .capacity = capacity,
        .at_least = isnan(capacity) ? sent_rate : capacity,
        .servers_at_least = 1,
        .servers_likely = 1,
        .load = load,
        .job_service_time = ratio(1, capacity, REASON_NO_COMPLETIONS),
        .response_time = undefined(REASON_NOT_OBSERVABLE),
        .error = undefined(REASON_NOT_OBSERVABLE),
    };
}

/* The queue shows only the link's backlog. Its work is the time that the bytes take on the wire. */
static double serving_seconds(const struct figures *figures)
{
    return read_link_use(figures, NET_BYTES) * figures->seconds;
}

static void remark(const struct figures *figures, struct notes *notes)
{
    double steered = read_total(figures, NET_STEERED);

    if (figures->station->flags & STATION_NO_QUEUE)
        notes_add(notes, "no queue, so only its counts are shown");
    if (steered > 0)
        notes_add(notes, "%.0f packets steered by RPS are not included", steered);
}

const struct kind_figures net_figures = {
    .metrics = metrics,
    .metric_count = ARRAY_LENGTH(metrics),
    .adjust = adjust,
    .serving_seconds = serving_seconds,
    .remark = remark,
    .headline = (const char *const[]){"byte_rate", "link_utilization", "receive_rate", NULL},
};
