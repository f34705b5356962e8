/*
 * A listing comes before its drain's cut, so the qdisc's count less the probe's is a lower bound on
 * what was missed. Taken against the cut before, it is an upper bound. Bytes decide whether
 * anything was missed, since the two sides need not agree on the segments of a large packet.
 */
#include "kinds/net/audit.h"

/*
 * A qdisc counts a batch before its event fires, so a smaller difference may be a batch under way.
 * With a higher figure, a link that never rests takes longer to show a loss.
 */
#define BATCH_BYTES_MAX (8 << 20)

static struct traffic plus(struct traffic left, struct traffic right)
{
    return (struct traffic){left.bytes + right.bytes, left.packets + right.packets};
}

static struct traffic minus(struct traffic left, struct traffic right)
{
    return (struct traffic){left.bytes - right.bytes, left.packets - right.packets};
}

/*
 * The events of the earlier listing have had an interval to finish. Those of a packet that a
 * stopped driver turned back may still be to come, so a small difference needs an empty queue.
 */
static struct traffic surely_missed(const struct audit *audit, struct listed_traffic listed,
                                    bool is_last)
{
    struct traffic expected = plus(audit->seen, audit->explained);
    struct traffic missed = minus(listed.sent, expected);

    if (missed.bytes > BATCH_BYTES_MAX || (is_last && !listed.held.packets && missed.bytes > 0))
        return missed;
    return audit->earlier.held.packets ? (struct traffic){0} : minus(audit->earlier.sent, expected);
}

static uint64_t count_losses(struct audit *audit, struct traffic missed)
{
    uint64_t packets = missed.packets > 1 ? missed.packets : 1;
    uint64_t known = audit->known_losses < packets ? audit->known_losses : packets;

    if (missed.bytes <= 0)
        return 0;
    audit->explained = plus(audit->explained, missed);
    audit->known_losses -= known;
    return packets - known;
}

uint64_t audit_drain(struct audit *audit, struct listed_traffic listed, struct traffic seen,
                     uint64_t lost, bool is_last)
{
    /* What the qdisc holds may be older than the probe, which then will not count it. */
    struct traffic most = minus(plus(listed.sent, listed.held), audit->seen);
    uint64_t losses = 0;

    audit->seen = plus(audit->seen, seen);
    audit->known_losses += lost;
    if (audit->has_begun)
        losses = count_losses(audit, surely_missed(audit, listed, is_last));
    /* This also follows a qdisc that was replaced, and counts from 0 again. */
    if (!audit->has_begun || most.bytes < audit->explained.bytes)
        audit->explained = most;
    audit->has_begun = true;
    audit->earlier = listed;
    return losses;
}
