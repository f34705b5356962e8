/*
 * Follows the nat table of iptables-legacy and ip6tables-legacy. The kernel hands it over as one
 * block of rules, in which a jump is an offset.
 */
#include <net/if.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* After the C library's headers, whose definitions the kernel's then leave alone. */
#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>

#include "kinds/tcp/nat.h"

struct nat_table {
    struct nat_search *search;
    int family;
    struct ipt_getinfo info;
    struct attributes rules;
};

/* A rule of either family. */
struct rule {
    struct address destination, mask;
    uint16_t protocol;
    bool inverts_destination, inverts_protocol;
    size_t matches_offset, target_offset, size;
};

/* Empty where it lies outside. */
static struct attributes slice(struct attributes whole, size_t from, size_t to)
{
    if (from > to || to > whole.size)
        return (struct attributes){"", 0};
    return (struct attributes){whole.start + from, to - from};
}

static struct rule read_rule(int family, struct attributes bytes)
{
    struct ip6t_entry six;
    struct ipt_entry four;

    copy_payload(&four, sizeof(four), bytes);
    copy_payload(&six, sizeof(six), bytes);
    if (family == AF_INET)
        return (struct rule){
            .destination = address_from(family, &four.ip.dst),
            .mask = address_from(family, &four.ip.dmsk),
            .protocol = four.ip.proto,
            .inverts_destination = four.ip.invflags & IPT_INV_DSTIP,
            .inverts_protocol = four.ip.invflags & IPT_INV_PROTO,
            .matches_offset = sizeof(four),
            .target_offset = four.target_offset,
            .size = four.next_offset,
        };
    return (struct rule){
        .destination = address_from(family, &six.ipv6.dst),
        .mask = address_from(family, &six.ipv6.dmsk),
        .protocol = six.ipv6.proto,
        .inverts_destination = six.ipv6.invflags & IP6T_INV_DSTIP,
        .inverts_protocol = six.ipv6.invflags & IP6T_INV_PROTO,
        .matches_offset = sizeof(six),
        .target_offset = six.target_offset,
        .size = six.next_offset,
    };
}

/* Takes a match or a target off `rest`: both have the same header. */
static bool next_extension(struct attributes *rest, struct extension *extension)
{
    const struct xt_entry_match *header = (const void *)rest->start;

    if (rest->size < sizeof(*header) || header->u.match_size < sizeof(*header) ||
        !memchr(header->u.user.name, '\0', sizeof(header->u.user.name)))
        return false;
    *extension = (struct extension){header->u.user.name, header->u.user.revision,
                                    slice(*rest, sizeof(*header), header->u.match_size)};
    *rest = slice(*rest, header->u.match_size, rest->size);
    return true;
}

static bool fits_own_address(const struct rule *rule, const struct addresses *own)
{
    for (size_t i = 0; i < own->count; i++) {
        bool differs = false;

        for (size_t at = 0; at < sizeof(rule->mask.bytes); at++)
            differs |= (own->all[i].bytes[at] ^ rule->destination.bytes[at]) & rule->mask.bytes[at];
        if (own->all[i].family == rule->mask.family && differs == rule->inverts_destination)
            return true;
    }
    return false;
}

static enum rule_fit fit_rule(const struct nat_search *search, const struct rule *rule,
                              struct attributes matches)
{
    enum rule_fit fit = FIT_PERHAPS;
    struct extension match;

    if ((rule->protocol && (rule->protocol == IPPROTO_TCP) == rule->inverts_protocol) ||
        !fits_own_address(rule, search->own))
        return FIT_NEVER;
    while (fit != FIT_NEVER && next_extension(&matches, &match)) {
        enum rule_fit next = nat_fit_match(search, &match);

        if (next != FIT_PERHAPS)
            fit = next;
    }
    return fit;
}

/* A built-in chain ends with its policy, and any other where an ERROR rule names the next. */
static bool is_policy(const struct nat_table *table, size_t offset)
{
    for (int hook = 0; hook < NF_INET_NUMHOOKS; hook++)
        if (table->info.valid_hooks & 1U << hook && table->info.underflow[hook] == offset)
            return true;
    return false;
}

static void follow_chain(const struct nat_table *table, size_t offset, bool is_by_port, int depth)
{
    while (depth < NAT_DEPTH_MAX && !is_policy(table, offset) && nat_step(table->search)) {
        struct attributes bytes = slice(table->rules, offset, table->rules.size);
        struct rule rule = read_rule(table->family, bytes);
        struct attributes last = slice(bytes, rule.target_offset, rule.size);
        enum rule_fit fit =
            fit_rule(table->search, &rule, slice(bytes, rule.matches_offset, rule.target_offset));
        struct extension target;
        int verdict;

        if (!next_extension(&last, &target) || strcmp(target.name, XT_ERROR_TARGET) == 0)
            return;
        offset += rule.size;
        if (fit == FIT_NEVER)
            continue;
        copy_payload(&verdict, sizeof(verdict), target.settings);
        /* A rule with no target jumps to the next. */
        if (!*target.name && verdict >= 0 && (size_t)verdict != offset)
            follow_chain(table, verdict, is_by_port || fit == FIT_BY_PORT, depth + 1);
        else if (is_by_port || fit == FIT_BY_PORT)
            nat_take_target(table->search, table->family, &target);
    }
}

/* Asking for a table that is not there would create it. */
static bool has_nat_table(int family)
{
    FILE *names = fopen(family == AF_INET ? "/proc/thread-self/net/ip_tables_names"
                                          : "/proc/thread-self/net/ip6_tables_names",
                        "re");
    char line[XT_TABLE_MAXNAMELEN + 1];
    bool has_it = false;

    if (!names)
        return false;
    while (fgets(line, sizeof(line), names))
        has_it |= strcmp(line, "nat\n") == 0;
    fclose(names);
    return has_it;
}

/* The caller frees it. NULL on failure. The two families ask alike, with the same structs. */
static struct ipt_get_entries *fetch_rules(int descriptor, struct nat_table *table)
{
    int level = table->family == AF_INET ? SOL_IP : SOL_IPV6;
    socklen_t size = sizeof(table->info);
    struct ipt_get_entries *entries;

    if (getsockopt(descriptor, level, IPT_SO_GET_INFO, &table->info, &size))
        return NULL;
    size = sizeof(*entries) + table->info.size;
    entries = calloc(1, size);
    if (!entries)
        return NULL;
    memcpy(entries->name, table->info.name, sizeof(entries->name));
    entries->size = table->info.size;
    if (getsockopt(descriptor, level, IPT_SO_GET_ENTRIES, entries, &size) == 0)
        return entries;
    free(entries);
    return NULL;
}

void iptables_follow(struct nat_search *search, int family)
{
    struct nat_table table = {.search = search, .family = family, .info.name = "nat"};
    int descriptor = has_nat_table(family) ? socket(family, SOCK_STREAM | SOCK_CLOEXEC, 0) : -1;
    struct ipt_get_entries *entries;

    if (descriptor < 0)
        return;
    entries = fetch_rules(descriptor, &table);
    close(descriptor);
    if (!entries)
        return;
    table.rules = (struct attributes){(const char *)entries + sizeof(*entries), table.info.size};
    follow_chain(&table, table.info.hook_entry[NF_INET_PRE_ROUTING], false, 0);
    follow_chain(&table, table.info.hook_entry[NF_INET_LOCAL_OUT], false, 0);
    free(entries);
}
