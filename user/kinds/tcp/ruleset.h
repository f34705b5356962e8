/* The chains, rules and sets of nftables, each fetched when first wanted and then kept. */
#pragma once

#include <stdbool.h>

#include "netns/netlink.h"

struct ruleset_table {
    uint8_t family; /* NFPROTO_* */
    const char *name;
};

/* For attributes_next(): elements, or else chains or rules, whose type is their family. */
struct listing {
    struct listing *next;
    uint16_t request;
    struct ruleset_table table;
    const char *name;
    char *bytes;
    size_t size, room;
    bool was_followed[2]; /* For the reader of a chain to mark. */
};

struct ruleset {
    struct mnl_socket *socket;
    struct listing *listings;
    size_t listing_count;
};

bool ruleset_open(struct ruleset *ruleset);
void ruleset_close(struct ruleset *ruleset);

/*
 * Each is NULL on failure, and lasts until the ruleset is closed. So must the names, as those do
 * that come from a listing.
 */
struct listing *ruleset_chains(struct ruleset *ruleset);
struct listing *ruleset_rules(struct ruleset *ruleset, struct ruleset_table table,
                              const char *chain);
struct listing *ruleset_elements(struct ruleset *ruleset, struct ruleset_table table,
                                 const char *set);

struct attributes listing_entries(const struct listing *listing);
/* Netfilter sends numbers in network order. 0 if it is absent. */
uint32_t number_attribute(struct attributes within, int type);
