/*
 * Follows the NAT chains of nftables, which also hold the rules of iptables-nft. A rule is a small
 * program that loads registers and compares them. It is run here on bytes that may be unknown, and
 * where it could go several ways, as at a map with a random key, it is run on for each.
 */
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <string.h>

/* After the C library's headers, whose definitions the kernel's then leave alone. */
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nf_tables_compat.h>

#include "base/error.h"
#include "kinds/tcp/nat.h"
#include "kinds/tcp/ruleset.h"

/* The verdict's register comes first, and then 64 bytes of data. */
#define REGISTER_BYTES (NFT_REG_SIZE + NFT_REG32_COUNT * NFT_REG32_SIZE)

enum origin {
    UNKNOWN,
    KNOWN,
    FROM_PORT
};

struct cell {
    uint8_t value, origin;
};

/* One way through a rule. Copying it forks the run. */
struct run {
    struct nat_search *search;
    struct ruleset *ruleset;
    struct ruleset_table table;
    int family, depth;
    bool is_by_port;
    const struct address *destination; /* NULL until the rule looks at it. */
    struct attributes rest;            /* The expressions still to come. */
    struct cell cells[REGISTER_BYTES];
};

static void follow_chain(struct run run, const char *chain);
static void finish_rule(struct run *run);

/* Registers are numbered in two ways, by 16 bytes and by 4. NULL unless `size` bytes fit there. */
static struct cell *cells_at(struct run *run, struct attributes settings, int type, size_t size)
{
    size_t number = number_attribute(settings, type);
    size_t offset = number <= NFT_REG_4 ? number * NFT_REG_SIZE
                                        : NFT_REG_SIZE + (number - NFT_REG32_00) * NFT_REG32_SIZE;

    if (!number || offset >= REGISTER_BYTES || MNL_ALIGN(size) > REGISTER_BYTES - offset)
        return NULL;
    return &run->cells[offset];
}

/* As in the kernel, zeros fill the last register. */
static void store(struct cell *cells, const void *bytes, size_t size)
{
    for (size_t i = 0; cells && i < MNL_ALIGN(size); i++)
        cells[i] = (struct cell){i < size ? ((const uint8_t *)bytes)[i] : 0, KNOWN};
}

static bool read_known(const struct cell *cells, void *bytes, size_t size)
{
    for (size_t i = 0; cells && i < size; i++) {
        if (cells[i].origin == UNKNOWN)
            return false;
        ((uint8_t *)bytes)[i] = cells[i].value;
    }
    return cells;
}

static bool is_from_port(const struct cell *cells, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (cells[i].origin == FROM_PORT)
            return true;
    return false;
}

static struct attributes value_of(struct attributes settings, int type)
{
    return attribute(attribute(settings, type), NFTA_DATA_VALUE);
}

static bool forget_registers(struct run *run)
{
    for (size_t i = 0; i < REGISTER_BYTES; i++)
        run->cells[i] = (struct cell){0, UNKNOWN};
    return true;
}

/* Where the destination lies in a packet's network header, or -1 for a byte that is no part of it.
 */
static int destination_index(int family, size_t offset)
{
    size_t start =
        family == AF_INET ? offsetof(struct ip, ip_dst) : offsetof(struct ip6_hdr, ip6_dst);
    size_t size = family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);

    return offset >= start && offset < start + size ? (int)(offset - start) : -1;
}

static struct cell packet_byte(const struct run *run, uint32_t base, size_t offset)
{
    size_t protocol_at =
        run->family == AF_INET ? offsetof(struct ip, ip_p) : offsetof(struct ip6_hdr, ip6_nxt);
    int index = destination_index(run->family, offset);

    if (base == NFT_PAYLOAD_TRANSPORT_HEADER && offset == offsetof(struct tcphdr, dest))
        return (struct cell){run->search->port >> 8, FROM_PORT};
    if (base == NFT_PAYLOAD_TRANSPORT_HEADER && offset == offsetof(struct tcphdr, dest) + 1)
        return (struct cell){run->search->port & UINT8_MAX, FROM_PORT};
    if (base == NFT_PAYLOAD_NETWORK_HEADER && offset == protocol_at)
        return (struct cell){IPPROTO_TCP, KNOWN};
    if (base == NFT_PAYLOAD_NETWORK_HEADER && index >= 0 && run->destination)
        return (struct cell){run->destination->bytes[index], KNOWN};
    return (struct cell){0, UNKNOWN};
}

static void store_payload(struct run *run, struct attributes settings)
{
    size_t offset = number_attribute(settings, NFTA_PAYLOAD_OFFSET);
    size_t size = number_attribute(settings, NFTA_PAYLOAD_LEN);
    uint32_t base = number_attribute(settings, NFTA_PAYLOAD_BASE);
    struct cell *cells = cells_at(run, settings, NFTA_PAYLOAD_DREG, size);

    for (size_t i = 0; cells && i < MNL_ALIGN(size); i++)
        cells[i] = i < size ? packet_byte(run, base, offset + i) : (struct cell){0, KNOWN};
}

/* Each of these runs one expression, and says whether this way through the rule goes on. */

/* The packet may be for any of our own addresses. A rule for another's, such as a service's, fails.
 */
static bool run_payload(struct run *run, struct attributes settings)
{
    size_t offset = number_attribute(settings, NFTA_PAYLOAD_OFFSET);
    size_t last = offset + number_attribute(settings, NFTA_PAYLOAD_LEN) - 1;
    const struct addresses *own = run->search->own;

    if (run->destination ||
        number_attribute(settings, NFTA_PAYLOAD_BASE) != NFT_PAYLOAD_NETWORK_HEADER ||
        destination_index(run->family, last) < 0) {
        store_payload(run, settings);
        return true;
    }
    for (size_t i = 0; i < own->count; i++) {
        struct run fork = *run;

        if (own->all[i].family != run->family)
            continue;
        fork.destination = &own->all[i];
        store_payload(&fork, settings);
        finish_rule(&fork);
    }
    return false;
}

static bool run_meta(struct run *run, struct attributes settings)
{
    uint32_t key = number_attribute(settings, NFTA_META_KEY);
    uint8_t family = run->family == AF_INET ? NFPROTO_IPV4 : NFPROTO_IPV6;
    uint8_t value = key == NFT_META_NFPROTO ? family : IPPROTO_TCP;

    if (key != NFT_META_NFPROTO && key != NFT_META_L4PROTO)
        return forget_registers(run);
    store(cells_at(run, settings, NFTA_META_DREG, 1), &value, 1);
    return true;
}

static bool run_bitwise(struct run *run, struct attributes settings)
{
    struct attributes mask = value_of(settings, NFTA_BITWISE_MASK);
    struct attributes flips = value_of(settings, NFTA_BITWISE_XOR);
    const struct cell *from = cells_at(run, settings, NFTA_BITWISE_SREG, mask.size);
    struct cell *to = cells_at(run, settings, NFTA_BITWISE_DREG, mask.size);

    if (!from || !to || !mask.size || flips.size != mask.size)
        return forget_registers(run);
    for (size_t i = 0; i < mask.size; i++)
        to[i] = (struct cell){(from[i].value & mask.start[i]) ^ flips.start[i], from[i].origin};
    return true;
}

static bool run_cmp(struct run *run, struct attributes settings)
{
    struct attributes other = value_of(settings, NFTA_CMP_DATA);
    const struct cell *cells = cells_at(run, settings, NFTA_CMP_SREG, other.size);
    uint32_t operation = number_attribute(settings, NFTA_CMP_OP);
    uint8_t bytes[REGISTER_BYTES];

    if (!cells || !read_known(cells, bytes, other.size) || operation > NFT_CMP_GTE)
        return true;

    int order = memcmp(bytes, other.start, other.size);
    const bool holds[] = {
        [NFT_CMP_EQ] = order == 0,
        [NFT_CMP_NEQ] = order != 0,
        [NFT_CMP_LT] = order<0, [NFT_CMP_LTE] = order <= 0, [NFT_CMP_GT] = order> 0,
        [NFT_CMP_GTE] = order >= 0,
    };

    run->is_by_port |= operation != NFT_CMP_NEQ && is_from_port(cells, other.size);
    return holds[operation];
}

static bool run_range(struct run *run, struct attributes settings)
{
    struct attributes low = value_of(settings, NFTA_RANGE_FROM_DATA);
    struct attributes high = value_of(settings, NFTA_RANGE_TO_DATA);
    const struct cell *cells = cells_at(run, settings, NFTA_RANGE_SREG, low.size);
    bool is_inverted = number_attribute(settings, NFTA_RANGE_OP) == NFT_RANGE_NEQ;
    uint8_t bytes[REGISTER_BYTES];

    if (!cells || !read_known(cells, bytes, low.size) || high.size != low.size)
        return true;
    run->is_by_port |= !is_inverted && is_from_port(cells, low.size);
    return is_inverted !=
           (memcmp(bytes, low.start, low.size) >= 0 && memcmp(bytes, high.start, low.size) <= 0);
}

/* Data is a value for the register that `settings` names, or a verdict, which ends the rule. */
static bool take_data(struct run *run, struct attributes data, struct attributes settings,
                      int register_type)
{
    struct attributes verdict = attribute(data, NFTA_DATA_VERDICT);
    struct attributes value = attribute(data, NFTA_DATA_VALUE);

    if (verdict.size)
        follow_chain(*run, text_attribute(verdict, NFTA_VERDICT_CHAIN));
    else
        store(cells_at(run, settings, register_type, value.size), value.start, value.size);
    return !verdict.size;
}

static bool run_immediate(struct run *run, struct attributes settings)
{
    return take_data(run, attribute(settings, NFTA_IMMEDIATE_DATA), settings, NFTA_IMMEDIATE_DREG);
}

static bool ends_interval(struct attributes element)
{
    return number_attribute(element, NFTA_SET_ELEM_FLAGS) & NFT_SET_ELEM_INTERVAL_END;
}

/*
 * In a set of plain intervals, one element starts each and another ends it. Returns the key of the
 * last at or before the register's, or NULL in any other set and where the register is unknown.
 */
static const char *nearest_bound(struct run *run, struct attributes settings,
                                 struct attributes elements)
{
    const char *nearest = NULL;
    bool has_intervals = false;
    struct attributes element;

    while (attributes_next(&elements, &element) >= 0 && nat_step(run->search)) {
        struct attributes key = value_of(element, NFTA_SET_ELEM_KEY);
        uint8_t bytes[REGISTER_BYTES];

        has_intervals |= ends_interval(element);
        if (!read_known(cells_at(run, settings, NFTA_LOOKUP_SREG, key.size), bytes, key.size))
            return NULL;
        if (key.size && memcmp(key.start, bytes, key.size) <= 0 &&
            (!nearest || memcmp(key.start, nearest, key.size) > 0))
            nearest = key.start;
    }
    return has_intervals ? nearest : NULL;
}

/* A key of several fields has a register or more for each, and may give each a range. */
static bool may_be_element(const struct cell *cells, struct attributes element)
{
    struct attributes low = value_of(element, NFTA_SET_ELEM_KEY);
    struct attributes high = value_of(element, NFTA_SET_ELEM_KEY_END);

    if (high.size != low.size)
        high = low;
    for (size_t at = 0; at < low.size; at += NFT_REG32_SIZE) {
        size_t size = low.size - at < NFT_REG32_SIZE ? low.size - at : NFT_REG32_SIZE;
        uint8_t bytes[NFT_REG32_SIZE];

        if (read_known(cells + at, bytes, size) &&
            (memcmp(bytes, low.start + at, size) < 0 || memcmp(bytes, high.start + at, size) > 0))
            return false;
    }
    return true;
}

static bool has_known_register(const struct run *run)
{
    for (size_t i = 0; i < REGISTER_BYTES; i++)
        if (run->cells[i].origin != UNKNOWN)
            return true;
    return false;
}

static bool run_lookup(struct run *run, struct attributes settings)
{
    bool is_map = attribute(settings, NFTA_LOOKUP_DREG).size, is_found = false;
    bool is_inverted = number_attribute(settings, NFTA_LOOKUP_FLAGS) & NFT_LOOKUP_F_INV;
    const struct listing *set;
    struct attributes elements, element;
    const char *bound;

    /* A list of sources or marks may be long, and tells nothing. */
    if (!is_map && (is_inverted || !has_known_register(run)))
        return true;
    set = ruleset_elements(run->ruleset, run->table, text_attribute(settings, NFTA_LOOKUP_SET));
    if (!set)
        return false;
    elements = listing_entries(set);
    bound = nearest_bound(run, settings, elements);
    while (!is_found && attributes_next(&elements, &element) >= 0 && nat_step(run->search)) {
        struct attributes key = value_of(element, NFTA_SET_ELEM_KEY);
        const struct cell *cells = cells_at(run, settings, NFTA_LOOKUP_SREG, key.size);

        if (!cells || ends_interval(element) ||
            !(bound ? memcmp(key.start, bound, key.size) == 0 : may_be_element(cells, element)))
            continue;

        struct run fork = *run;

        fork.is_by_port |= is_from_port(cells, key.size);
        if (take_data(&fork, attribute(element, NFTA_SET_ELEM_DATA), settings, NFTA_LOOKUP_DREG))
            finish_rule(&fork);
        is_found = !is_map;
    }
    return false;
}

/* A range of ports keeps one that lies within it. False if the port cannot be told. */
static bool read_port(struct run *run, struct attributes settings, int low_type, int high_type,
                      uint16_t *port)
{
    const struct cell *cells = cells_at(run, settings, low_type, sizeof(*port));
    uint16_t low, high;

    *port = run->search->port;
    if (!read_known(cells, &low, sizeof(low)))
        return !cells;
    if (!read_known(cells_at(run, settings, high_type, sizeof(high)), &high, sizeof(high)) ||
        *port < ntohs(low) || *port > ntohs(high))
        *port = ntohs(low);
    return true;
}

static bool run_nat(struct run *run, struct attributes settings)
{
    size_t size = run->family == AF_INET ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    const struct cell *address = cells_at(run, settings, NFTA_NAT_REG_ADDR_MIN, size);
    uint32_t family = number_attribute(settings, NFTA_NAT_FAMILY);
    struct endpoint target = {.address.family = address ? run->family : AF_UNSPEC};

    if (run->is_by_port && number_attribute(settings, NFTA_NAT_TYPE) == NFT_NAT_DNAT &&
        family != (run->family == AF_INET ? NFPROTO_IPV6 : NFPROTO_IPV4) &&
        (!address || read_known(address, target.address.bytes, size)) &&
        read_port(run, settings, NFTA_NAT_REG_PROTO_MIN, NFTA_NAT_REG_PROTO_MAX, &target.port))
        nat_add_target(run->search, target);
    return false;
}

static bool run_redirect(struct run *run, struct attributes settings)
{
    struct endpoint target = {0};

    if (run->is_by_port &&
        read_port(run, settings, NFTA_REDIR_REG_PROTO_MIN, NFTA_REDIR_REG_PROTO_MAX, &target.port))
        nat_add_target(run->search, target);
    return false;
}

static bool run_match(struct run *run, struct attributes settings)
{
    const struct extension match = {text_attribute(settings, NFTA_MATCH_NAME),
                                    number_attribute(settings, NFTA_MATCH_REV),
                                    attribute(settings, NFTA_MATCH_INFO)};
    enum rule_fit fit = nat_fit_match(run->search, &match);

    run->is_by_port |= fit == FIT_BY_PORT;
    return fit != FIT_NEVER;
}

static bool run_target(struct run *run, struct attributes settings)
{
    const struct extension target = {text_attribute(settings, NFTA_TARGET_NAME),
                                     number_attribute(settings, NFTA_TARGET_REV),
                                     attribute(settings, NFTA_TARGET_INFO)};

    if (run->is_by_port)
        nat_take_target(run->search, run->family, &target);
    return false;
}

static const struct {
    const char *name;
    bool (*run)(struct run *run, struct attributes settings);
} expressions[] = {
    {"payload", run_payload}, {"meta", run_meta},     {"bitwise", run_bitwise},
    {"cmp", run_cmp},         {"range", run_range},   {"immediate", run_immediate},
    {"lookup", run_lookup},   {"nat", run_nat},       {"redir", run_redirect},
    {"match", run_match},     {"target", run_target},
};

/* Any other expression may hold, and may have written to any register. */
static bool run_expression(struct run *run, struct attributes expression)
{
    const char *name = text_attribute(expression, NFTA_EXPR_NAME);

    for (size_t i = 0; i < ARRAY_LENGTH(expressions); i++)
        if (strcmp(name, expressions[i].name) == 0)
            return expressions[i].run(run, attribute(expression, NFTA_EXPR_DATA));
    return forget_registers(run);
}

static void finish_rule(struct run *run)
{
    struct attributes expression;

    while (attributes_next(&run->rest, &expression) >= 0 && nat_step(run->search) &&
           run_expression(run, expression))
        continue;
}

static void follow_chain(struct run run, const char *chain)
{
    struct listing *listing =
        run.depth++ < NAT_DEPTH_MAX ? ruleset_rules(run.ruleset, run.table, chain) : NULL;
    struct attributes rules, rule;

    if (!listing || listing->was_followed[run.is_by_port])
        return;
    listing->was_followed[run.is_by_port] = true;
    run.destination = NULL;
    forget_registers(&run);
    for (rules = listing_entries(listing); attributes_next(&rules, &rule) >= 0;) {
        struct run fork = run;

        fork.rest = attribute(rule, NFTA_RULE_EXPRESSIONS);
        finish_rule(&fork);
    }
}

static bool changes_destinations(struct attributes chain)
{
    uint32_t hook = number_attribute(attribute(chain, NFTA_CHAIN_HOOK), NFTA_HOOK_HOOKNUM);

    return strcmp(text_attribute(chain, NFTA_CHAIN_TYPE), "nat") == 0 &&
           (hook == NF_INET_PRE_ROUTING || hook == NF_INET_LOCAL_OUT);
}

void nftables_follow(struct nat_search *search, int family)
{
    struct attributes chains = {"", 0}, chain;
    const struct listing *listing;
    struct ruleset ruleset;
    struct run run = {.search = search, .ruleset = &ruleset, .family = family};

    if (!ruleset_open(&ruleset))
        return;
    listing = ruleset_chains(&ruleset);
    if (listing)
        chains = listing_entries(listing);
    for (int of; (of = attributes_next(&chains, &chain)) >= 0;) {
        run.table = (struct ruleset_table){of, text_attribute(chain, NFTA_CHAIN_TABLE)};
        if ((of == NFPROTO_INET || of == (family == AF_INET ? NFPROTO_IPV4 : NFPROTO_IPV6)) &&
            changes_destinations(chain))
            follow_chain(run, text_attribute(chain, NFTA_CHAIN_NAME));
    }
    ruleset_close(&ruleset);
}
