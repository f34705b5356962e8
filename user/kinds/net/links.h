/* The interfaces of this network namespace and their qdiscs, as netlink describes them. */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "kinds/net/audit.h"
#include "kinds/net/shapers.h"

struct link {
    uint32_t ifindex;
    char name[IF_NAMESIZE];
    bool is_virtual, is_tap;
    uint32_t carrier_changes;
    uint64_t bits_per_second; /* 0 if unknown. */
    uint64_t received_packets, received_bytes;
    uint32_t queue_count;
    int64_t recent_bytes; /* Of all its queues. */
    bool displaces;       /* As in struct queue_state. */
    /* While the qdiscs are read. */
    bool has_root, is_multiqueue, reorders;
    uint32_t root_handle;
};

/* A transmit queue. Each interface has one, or under mq one for each of the driver's. */
struct transmit_queue {
    uint64_t id; /* QUEUE_ID() */
    const struct link *link;
    char discipline[IF_NAMESIZE];
    uint32_t handle;
    bool is_lockless, is_fifo;
    bool has_row; /* For the loader to mark. */
    uint32_t length, drops, requeues;
    struct listed_traffic traffic; /* Zero where a card adds what it sends by itself. */
    int64_t recent_bytes;          /* Sent since the listing before. */
    const struct shaper *root;     /* Weighed. NULL for a default qdisc. */
};

/* Zeroed memory is empty. The arrays are sorted. */
struct links {
    struct link *links;
    struct transmit_queue *queues;
    size_t link_count, link_room, queue_count, queue_room;
    struct shapers shapers;
};

struct mnl_socket;

int links_connect(struct mnl_socket **socket, struct error *error);
/* Replaces `links`. `earlier` is the listing before, which may be empty. */
int links_read(struct mnl_socket *socket, struct links *links, const struct links *earlier,
               struct error *error);
void links_free(struct links *links);

struct link *links_find(const struct links *links, uint32_t ifindex);
struct transmit_queue *links_find_queue(const struct links *links, uint64_t id);
