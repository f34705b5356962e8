/*
 * Finds the packets that passed a qdisc with none of their events seen. They leave no trace in its
 * length, but they do in its own count of what it has sent.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct traffic {
    int64_t bytes, packets;
};

/* What netlink said of a qdisc just before a drain. */
struct listed_traffic {
    struct traffic sent, held;
};

/* Zeroed memory is an audit that has not begun. */
struct audit {
    bool has_begun;
    struct listed_traffic earlier;
    struct traffic seen;
    struct traffic explained; /* How far the qdisc's count may be ahead of `seen`. */
    uint64_t known_losses;    /* Lost events that the probe found, not yet set against a packet. */
};

/*
 * Takes one drain, in which the probe saw `seen` and counted `lost` events as lost. Returns how
 * many more were lost: one for each packet on the wire.
 */
uint64_t audit_drain(struct audit *audit, struct listed_traffic listed, struct traffic seen,
                     uint64_t lost, bool is_last);
