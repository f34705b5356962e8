/* The tree of qdiscs and classes below each transmit queue, and the rates that they impose. */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "kinds/net/audit.h"
#include "netns/netlink.h"

/* What a shaper charges for a packet beyond its bytes. Zeroed memory adds nothing. */
struct framing {
    int32_t overhead;
    uint32_t least_bytes;
    uint32_t cell_payload, cell_bytes; /* As for ATM, which takes 53 bytes for each 48 begun. */
    bool is_per_segment;               /* Else a large packet pays the overhead only once. */
};

/* A qdisc, or a class of htb or hfsc. Rates are in bytes a second, and 0 where there is none. */
struct shaper {
    uint32_t ifindex, handle, parent_handle;
    char discipline[IF_NAMESIZE];
    uint64_t ceiling;      /* The most that it passes. */
    uint64_t assured;      /* What a class passes, whatever those above it allow. */
    uint64_t flow_ceiling; /* The most that fq passes for each flow. */
    const char *ceiling_name, *assured_name; /* What tc calls them: "ceil" and "rate". */
    struct framing framing;
    uint32_t default_class;  /* The handle of the one that takes what no filter matches. */
    uint32_t direct_packets; /* So far, those that htb let past all its classes. */
    uint32_t waiting_flows;  /* Those that fq is holding back. */
    struct traffic sent;     /* So far. */

    /* The rest is set by shapers_connect() and shapers_weigh(). */
    struct shaper *parent, *first_child, *next_sibling;
    const struct shaper *earlier; /* In the listing before, until the next one replaces that. */
    struct traffic mix;           /* Its part of the queue's latest traffic. */
};

/* Zeroed memory is empty. */
struct shapers {
    struct shaper *list;
    size_t count, room;
};

/* These take one reply of a dump, and return 0 or -ENOMEM. */
int shapers_add_qdisc(struct shapers *shapers, const struct nlmsghdr *message);
int shapers_add_class(struct shapers *shapers, const struct nlmsghdr *message);
/* Whether its classes have rates, so that they are worth a dump. */
bool shaper_has_classes(const struct shaper *qdisc);
bool shaper_is_class(const struct shaper *shaper);

/* Sorts them and makes the trees. Nothing may be added afterwards. */
void shapers_connect(struct shapers *shapers, const struct shapers *earlier);
struct shaper *shapers_find(const struct shapers *shapers, uint32_t ifindex, uint32_t handle);
/*
 * Sets `mix` throughout a queue's tree, from what was sent since the listing before. An idle queue
 * keeps the mix that it had, and one that never had any gets a packet by the default way.
 */
void shapers_weigh(const struct shapers *shapers, struct shaper *root);

/* What a count has gained. One that went back has started again from 0. */
struct traffic traffic_since(struct traffic earlier, struct traffic now);
/* What it sent since the listing before. */
struct traffic shaper_recent_traffic(const struct shaper *shaper);
