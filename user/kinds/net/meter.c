/* Turns the tightest limit of each drain into totals, and names the shaper that holds packets. */
#include "kinds/net/meter.h"

#include <inttypes.h>
#include <linux/pkt_sched.h>
#include <math.h>
#include <stdio.h>

#include "bpf/net/maps.h"
#include "kinds/net/links.h"
#include "kinds/net/tightest.h"

/*
 * A limit explains a queue if it was in use for this share of the time that the queue stood. Higher
 * would miss a shaper whose timer is late, and lower would blame a rate for netem's delay.
 * tests/unit/test_net_shapers.c holds this and the next two.
 */
#define EXPLAINED 0.8
/* Packets are held back if some wait for this share of the time... */
#define MOSTLY 0.5
/* ...or for this share while the limit is full, as when senders pace themselves to fit it. */
#define AT_TIMES 0.05
#define FULL 0.9
/*
 * How far the probe may be ahead of the listing before bytes are put off. Less would make a steady
 * load jitter, and more would charge more of a burst to the wrong class.
 */
#define UNLISTED_SHARE 0.1
#define UNLISTED_BYTES 3000

bool is_held_back(const struct station *station, double serving_seconds)
{
    struct station_sums sums = station_sums(station);
    double seconds = seconds_of(sums.time_ns), busy = seconds_of(sums.busy_ns);

    return busy > 0 && serving_seconds >= EXPLAINED * busy &&
           busy >= (serving_seconds >= FULL * seconds ? AT_TIMES : MOSTLY) * seconds;
}

/*
 * The listing that says how bytes were shared is a little older than the cut. A burst in between
 * may belong to any class, so it is put off until the next listing has seen it. What passed before
 * the qdisc was new is never charged.
 */
static double bytes_to_charge(struct meter *meter, const struct transmit_queue *queue, double seen)
{
    const struct shaper *root = queue->root;
    double due = seen + meter->deferred_bytes, most;

    meter->deferred_bytes = 0;
    if (!root || (root->ceiling && root->earlier))
        return due;
    most = (1 + UNLISTED_SHARE) * (double)shaper_recent_traffic(root).bytes + UNLISTED_BYTES;
    if (due <= most)
        return due;
    if (root->earlier)
        meter->deferred_bytes = fmin(due - most, seen);
    return most;
}

static struct passage passage_of(const struct station *station, double bytes)
{
    struct station_sums sums = station_sums(station);
    uint128_t jobs = sums.completions + station->totals[NET_UNQUEUED];

    return (struct passage){
        .bytes = bytes,
        .packets = (double)station->totals[NET_PACKETS],
        .jobs = (double)jobs - (double)station->totals[TOTAL_LEFT_UNSERVED],
        .busy_seconds = seconds_of(sums.busy_ns),
    };
}

/* Where most traffic has no known limit, a shaper with room says nothing of the queue's load. */
static bool is_beside_the_point(const struct shaper *root, struct rate_limit limit,
                                const struct station *station)
{
    struct station_sums sums = station_sums(station);
    double seconds = seconds_of(sums.time_ns);

    return shaped_share(root) < MOSTLY && limit.seconds < MOSTLY * seconds &&
           seconds_of(sums.busy_ns) < AT_TIMES * seconds;
}

static struct rate_limit tightest_limit(const struct transmit_queue *queue, struct passage passage,
                                        const struct station *station)
{
    struct rate_limit link = {.rate = queue->link->bits_per_second / 8, .flows = 1}, shaper = {0};
    uint128_t link_bytes = station->totals[NET_BYTES] + station->totals[NET_OTHER_QUEUES_BYTES];

    if (queue->root)
        shaper = tightest_shaper(queue->root, passage);
    if (!link.rate)
        return shaper.rate && !is_beside_the_point(queue->root, shaper, station)
                   ? shaper
                   : (struct rate_limit){0};
    link.seconds = (double)link_bytes / (double)link.rate;
    if (!link_bytes)
        return shaper.rate && shaper.rate < link.rate ? shaper : link;
    return shaper.seconds > link.seconds ? shaper : link;
}

static uint32_t handle_of(struct rate_limit limit)
{
    return limit.shaper ? limit.shaper->handle : 0;
}

static double whole_rate(struct rate_limit limit)
{
    return (double)limit.rate * limit.flows;
}

/*
 * Nothing tells when in the drain a rate was changed. The time lies between those at the old rate
 * and at the new, and a shaper is at work while packets wait.
 */
static double seconds_across_change(const struct meter *meter, struct rate_limit limit, double busy)
{
    double at_old_rate;

    if (!limit.shaper || handle_of(limit) != meter->tightest_handle)
        return limit.seconds;
    at_old_rate = limit.seconds * whole_rate(limit) / meter->tightest_rate;
    return fmin(fmax(busy, fmin(at_old_rate, limit.seconds)), fmax(at_old_rate, limit.seconds));
}

/* As tc writes it: "1500Kbit". */
static struct human tc_rate(uint64_t bytes_per_second)
{
    static const char *const prefixes[] = {"", "K", "M", "G", "T"};
    uint64_t number = 8 * bytes_per_second;
    struct human rate;
    size_t prefix = 0;

    for (; prefix + 1 < ARRAY_LENGTH(prefixes) && number && number % 1000 == 0; prefix++)
        number /= 1000;
    snprintf(rate.text, sizeof(rate.text), "%" PRIu64 "%sbit", number, prefixes[prefix]);
    return rate;
}

static void name_holder(struct station_facts *facts, struct rate_limit limit)
{
    const struct shaper *shaper = limit.shaper;

    *facts->holder = *facts->holder_limit = '\0';
    if (!shaper)
        return;
    if (shaper_is_class(shaper))
        snprintf(facts->holder, sizeof(facts->holder), "%s class %x:%x", shaper->discipline,
                 shaper->handle >> 16, TC_H_MIN(shaper->handle));
    else
        snprintf(facts->holder, sizeof(facts->holder), "%s %x:", shaper->discipline,
                 shaper->handle >> 16);
    snprintf(facts->holder_limit, sizeof(facts->holder_limit), "%s %s%s", limit.name,
             tc_rate(limit.rate).text, shaper->flow_ceiling ? " a flow" : "");
}

/*
 * Merged intervals keep the latest facts. So a holder stays until another holds packets, or else a
 * trickle at the end of a run would decide who is named for all of it.
 */
static void follow_holder(struct meter *meter, struct rate_limit limit, bool is_holding,
                          struct station_facts *facts)
{
    if (meter->has_held && !is_holding)
        return;
    name_holder(facts, limit);
    meter->has_held = is_holding;
}

void meter_drain(struct meter *meter, const struct transmit_queue *queue, struct station *station,
                 struct station_facts *facts)
{
    uint128_t *totals = station->totals;
    struct passage passage =
        passage_of(station, bytes_to_charge(meter, queue, (double)totals[NET_BYTES]));
    struct rate_limit limit;
    double seconds;

    totals[NET_OTHER_QUEUES_BYTES] = queue->link->recent_bytes - queue->recent_bytes;
    limit = tightest_limit(queue, passage, station);
    seconds = seconds_across_change(meter, limit, passage.busy_seconds);
    totals[NET_LIMIT_PS] = (uint128_t)round(seconds * PS_PER_SECOND);
    totals[NET_LIMIT_BYTES] = (uint128_t)round(limit.seconds * whole_rate(limit));
    facts->link_bits_per_second = 8 * limit.rate * limit.flows;
    facts->queues = limit.shaper || !QUEUE_NUMBER(queue->id) ? 0 : queue->link->queue_count;
    follow_holder(meter, limit, is_held_back(station, seconds), facts);
    meter->tightest_handle = handle_of(limit);
    meter->tightest_rate = whole_rate(limit);
}
