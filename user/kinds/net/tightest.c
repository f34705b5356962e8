/*
 * Each shaper is a server, and its part of the traffic takes a known time at its rate. The one with
 * the longest time is the queue's bottleneck. The probe says how much passed the queue, and the
 * kernel's counts only how that was shared, so the result belongs to exactly the drain's interval.
 */
#include "kinds/net/tightest.h"

#include <math.h>

/*
 * Two times within this fraction count as the same. Less would let the jitter of timers decide
 * which class is named, or whether fq's flows are at their limit. More would take flows that pace
 * themselves for limited ones. tests/unit/test_net_shapers.c holds both sides.
 */
#define ALIKE 0.15

struct search {
    const struct shaper *root;
    struct passage passage;
    struct rate_limit tightest;
};

/* Framing is applied to the mean size, which is exact unless sizes vary across a cell or the mpu.
 */
static double charge_per_byte(const struct shaper *shaper, struct passage passage)
{
    const struct framing *framing = &shaper->framing;
    double size = (double)shaper->mix.bytes / fmax((double)shaper->mix.packets, 1), charge;

    if (!framing->is_per_segment && passage.jobs > 0)
        size *= fmax(passage.packets / passage.jobs, 1);
    charge = fmax(size + framing->overhead, fmax(framing->least_bytes, 1));
    if (framing->cell_payload)
        charge = ceil(charge / framing->cell_payload) * framing->cell_bytes;
    return charge / size;
}

/* Its `seconds` are for each byte that passed the queue, so that an idle queue has a limit too. */
static struct rate_limit limit_at(const struct search *search, const struct shaper *shaper,
                                  uint64_t rate, const char *name)
{
    double share = fmin((double)shaper->mix.bytes / (double)search->root->mix.bytes, 1);
    double bytes = share * charge_per_byte(shaper, search->passage);

    return (struct rate_limit){shaper, name, rate, 1, rate ? bytes / (double)rate : INFINITY};
}

static void consider(struct search *search, struct rate_limit limit)
{
    if (limit.seconds > search->tightest.seconds)
        search->tightest = limit;
}

/*
 * fq counts nothing by flow. Its limit shows only while the flows that wait send just what maxrate
 * allows them, for as long as anything waits.
 */
static void consider_flows(struct search *search, const struct shaper *fq)
{
    struct rate_limit limit = limit_at(search, fq, fq->flow_ceiling, "maxrate");
    double busy = search->passage.busy_seconds,
           flows = limit.seconds * search->passage.bytes / busy;
    const uint32_t waiting[] = {fq->waiting_flows, fq->earlier ? fq->earlier->waiting_flows : 0};

    for (size_t i = 0; i < 2; i++) {
        if (!waiting[i] || !(fabs(flows / waiting[i] - 1) <= ALIKE))
            continue;
        limit.flows = waiting[i];
        limit.seconds /= waiting[i];
        consider(search, limit);
        return;
    }
}

/*
 * Considers a shaper and all below it. Returns the assured rate at which they start to depend on
 * the classes above. Until then no ceiling up there binds: children whose rates add up to more
 * than their parent's get them all the same.
 */
static struct rate_limit visit(struct search *search, const struct shaper *shaper)
{
    struct rate_limit own = limit_at(search, shaper, shaper->assured, shaper->assured_name);
    struct rate_limit borrower = {0};

    for (const struct shaper *child = shaper->first_child; child; child = child->next_sibling) {
        struct rate_limit below = child->mix.bytes ? visit(search, child) : (struct rate_limit){0};

        if (shaper_is_class(child) && below.seconds > borrower.seconds)
            borrower = below;
    }
    if (shaper->ceiling) {
        struct rate_limit ceiling = limit_at(search, shaper, shaper->ceiling, shaper->ceiling_name);
        bool is_outrun = borrower.shaper && borrower.seconds < (1 - ALIKE) * ceiling.seconds;

        if (borrower.shaper)
            ceiling.seconds = fmin(ceiling.seconds, borrower.seconds);
        consider(search, is_outrun ? borrower : ceiling);
    }
    if (shaper->flow_ceiling)
        consider_flows(search, shaper);
    return borrower.shaper && borrower.seconds < own.seconds ? borrower : own;
}

struct rate_limit tightest_shaper(const struct shaper *root, struct passage passage)
{
    struct search search = {.root = root, .passage = passage};

    if (root->mix.bytes)
        visit(&search, root);
    search.tightest.seconds *= passage.bytes;
    return search.tightest;
}

static int64_t shaped_bytes(const struct shaper *shaper)
{
    int64_t bytes = 0;

    if (shaper->ceiling || shaper->flow_ceiling)
        return shaper->mix.bytes;
    for (const struct shaper *child = shaper->first_child; child; child = child->next_sibling)
        bytes += shaped_bytes(child);
    return bytes;
}

double shaped_share(const struct shaper *root)
{
    return root->mix.bytes ? (double)shaped_bytes(root) / (double)root->mix.bytes : 0;
}
