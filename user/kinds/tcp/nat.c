/* What the two kinds of NAT rules share: the list of targets, and iptables' extensions. */
#include "kinds/tcp/nat.h"

#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

/* After netinet/in.h, whose definitions the kernel's headers then leave alone. */
#include <linux/netfilter/nf_nat.h>
#include <linux/netfilter/xt_multiport.h>
#include <linux/netfilter/xt_tcpudp.h>

/*
 * Bounds the time that a search takes to about a second. Fewer steps would give up on the rules of
 * a large cluster, where each service takes a few for each of the node's addresses.
 */
#define STEPS_MAX 5000000

bool nat_step(struct nat_search *search)
{
    return ++search->steps < STEPS_MAX && search->target_count < NAT_TARGETS_MAX;
}

void nat_add_target(struct nat_search *search, struct endpoint target)
{
    if (!target.port)
        target.port = search->port;
    for (struct endpoint *known = search->targets; known < search->targets + search->target_count;
         known++)
        if (known->port == target.port &&
            addresses_include(&(struct addresses){&known->address, 1}, &target.address))
            return;
    if (search->target_count < NAT_TARGETS_MAX)
        search->targets[search->target_count++] = target;
}

static enum rule_fit fit_of(bool is_listed, bool is_inverted)
{
    if (is_listed == is_inverted)
        return FIT_NEVER;
    return is_inverted ? FIT_PERHAPS : FIT_BY_PORT;
}

static enum rule_fit fit_tcp(uint16_t port, struct attributes settings)
{
    struct xt_tcp tcp;

    copy_payload(&tcp, sizeof(tcp), settings);
    if (tcp.dpts[0] == 0 && tcp.dpts[1] == UINT16_MAX)
        return FIT_PERHAPS;
    return fit_of(tcp.dpts[0] <= port && port <= tcp.dpts[1], tcp.invflags & XT_TCP_INV_DSTPT);
}

/* A flagged port begins a range that the next one ends. */
static enum rule_fit fit_multiport(uint16_t port, struct attributes settings)
{
    struct xt_multiport_v1 list;
    bool is_listed = false;

    copy_payload(&list, sizeof(list), settings);
    if (list.flags == XT_MULTIPORT_SOURCE)
        return FIT_PERHAPS;
    for (size_t i = 0; i < list.count && i < XT_MULTI_PORTS; i++) {
        size_t last = list.pflags[i] && i + 1 < XT_MULTI_PORTS ? i + 1 : i;

        is_listed |= list.ports[i] <= port && port <= list.ports[last];
    }
    return fit_of(is_listed, list.invert);
}

enum rule_fit nat_fit_match(const struct nat_search *search, const struct extension *match)
{
    if (strcmp(match->name, "tcp") == 0)
        return fit_tcp(search->port, match->settings);
    if (strcmp(match->name, "multiport") == 0)
        return fit_multiport(search->port, match->settings);
    return FIT_PERHAPS;
}

/* Each later layout extends the one before, except for IPv4's first. */
static struct nf_nat_range2 read_range(int family, const struct extension *target)
{
    struct nf_nat_ipv4_multi_range_compat first;
    struct nf_nat_range2 range;

    copy_payload(&range, sizeof(range), target->settings);
    if (family != AF_INET || target->revision > 0)
        return range;
    copy_payload(&first, sizeof(first), target->settings);
    return (struct nf_nat_range2){.flags = first.range[0].flags,
                                  .min_addr.ip = first.range[0].min_ip,
                                  .min_proto = first.range[0].min,
                                  .max_proto = first.range[0].max};
}

/* Of a range, the kernel keeps a port that lies within it, unless it is told to shift them all. */
static uint16_t port_within(const struct nf_nat_range2 *range, uint16_t port)
{
    int low = ntohs(range->min_proto.all), high = ntohs(range->max_proto.all);
    int shift = port - ntohs(range->base_proto.all);

    if (!(range->flags & NF_NAT_RANGE_PROTO_SPECIFIED))
        return port;
    if (range->flags & NF_NAT_RANGE_PROTO_OFFSET && shift >= 0 && high >= low)
        return low + shift % (high - low + 1);
    return low <= port && port <= high ? port : low;
}

void nat_take_target(struct nat_search *search, int family, const struct extension *target)
{
    bool is_dnat = strcmp(target->name, "DNAT") == 0;
    struct nf_nat_range2 range = read_range(family, target);
    struct endpoint endpoint = {.port = port_within(&range, search->port)};

    if (is_dnat && range.flags & NF_NAT_RANGE_MAP_IPS)
        endpoint.address = address_from(family, &range.min_addr);
    if (is_dnat || strcmp(target->name, "REDIRECT") == 0)
        nat_add_target(search, endpoint);
}

void nat_find_targets(struct nat_search *search)
{
    /* Without connection tracking there is no NAT, and asking would load netfilter's modules. */
    if (access("/proc/sys/net/netfilter/nf_conntrack_max", F_OK))
        return;
    nftables_follow(search, AF_INET);
    iptables_follow(search, AF_INET);
    nftables_follow(search, AF_INET6);
    iptables_follow(search, AF_INET6);
}
