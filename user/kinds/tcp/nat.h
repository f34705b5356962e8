/*
 * Where the NAT rules of the calling thread's namespace send connections to one of its own ports.
 *
 * The rules are followed for a TCP packet of which only the destination is known. A condition on
 * anything else may hold, so every server behind a load balancer is found. A rule counts only if
 * it, or one that led to it, asked for the port: the others are about traffic passing through.
 */
#pragma once

#include "kinds/tcp/sockets.h"
#include "netns/netlink.h"

/* More than a remark can list. */
#define NAT_TARGETS_MAX 16
/* The kernel's own limit on jumps within jumps. */
#define NAT_DEPTH_MAX 16

struct nat_search {
    uint16_t port;
    const struct addresses *own;
    struct endpoint targets[NAT_TARGETS_MAX];
    size_t target_count;
    size_t steps;
};

enum rule_fit {
    FIT_NEVER,
    FIT_PERHAPS,
    FIT_BY_PORT
};

/* An extension of iptables, which nftables can hold too. */
struct extension {
    const char *name;
    uint32_t revision;
    struct attributes settings;
};

/* Fills in the targets. Finds nothing without CAP_NET_ADMIN. */
void nat_find_targets(struct nat_search *search);

/* The rest is shared by the readers of the two kinds of rules. */

void nftables_follow(struct nat_search *search, int family);
void iptables_follow(struct nat_search *search, int family);

/* Counts one step of a search, and says whether it may go on. */
bool nat_step(struct nat_search *search);
/* A port of 0 is left as it was. */
void nat_add_target(struct nat_search *search, struct endpoint target);
enum rule_fit nat_fit_match(const struct nat_search *search, const struct extension *match);
/* Does nothing unless it is DNAT or REDIRECT. */
void nat_take_target(struct nat_search *search, int family, const struct extension *target);
