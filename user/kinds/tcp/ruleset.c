/*
 * Dumps parts of nftables over netlink. A cluster's node has many thousands of chains, of which a
 * search for one port reads a handful.
 */
#include "kinds/tcp/ruleset.h"

#include <arpa/inet.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdlib.h>
#include <string.h>

/* Both bound a search's time and memory. Less would miss ports on a large cluster's node. */
#define LISTINGS_MAX 1024
#define LISTING_BYTES_MAX (32 << 20)

bool ruleset_open(struct ruleset *ruleset)
{
    *ruleset = (struct ruleset){.socket = mnl_socket_open2(NETLINK_NETFILTER, SOCK_CLOEXEC)};
    return ruleset->socket;
}

void ruleset_close(struct ruleset *ruleset)
{
    while (ruleset->listings) {
        struct listing *listing = ruleset->listings;

        ruleset->listings = listing->next;
        free(listing->bytes);
        free(listing);
    }
    mnl_socket_close(ruleset->socket);
}

uint32_t number_attribute(struct attributes within, int type)
{
    uint32_t number;

    READ_ATTRIBUTE(number, within, type);
    return ntohl(number);
}

struct attributes listing_entries(const struct listing *listing)
{
    return (struct attributes){listing->bytes ? listing->bytes : "", listing->size};
}

static int append(struct listing *listing, const void *bytes, size_t size)
{
    size_t needed = listing->size + size;

    if (!size)
        return MNL_CB_OK;
    if (needed > listing->room) {
        char *grown = needed > LISTING_BYTES_MAX ? NULL : realloc(listing->bytes, 2 * needed);

        if (!grown)
            return MNL_CB_ERROR;
        listing->bytes = grown;
        listing->room = 2 * needed;
    }
    memcpy(listing->bytes + listing->size, bytes, size);
    listing->size = needed;
    return MNL_CB_OK;
}

/* A reply has one chain, one rule, or a list of elements. */
static int add_entries(const struct nlmsghdr *message, void *context)
{
    const struct nfgenmsg *header = mnl_nlmsg_get_payload(message);
    struct attributes attributes = attributes_of(message, sizeof(*header));
    const struct nlattr entry = {sizeof(entry) + attributes.size, header->nfgen_family};
    struct listing *listing = context;

    if (listing->request == NFT_MSG_GETSETELEM)
        attributes = attribute(attributes, NFTA_SET_ELEM_LIST_ELEMENTS);
    else if (append(listing, &entry, sizeof(entry)) != MNL_CB_OK)
        return MNL_CB_ERROR;
    return append(listing, attributes.start, attributes.size);
}

static bool fetch(struct ruleset *ruleset, struct listing *listing)
{
    const struct nfgenmsg header = {.nfgen_family = listing->table.family};
    struct netlink_request request;
    struct nlmsghdr *message = netlink_begin(&request, NFNL_SUBSYS_NFTABLES << 8 | listing->request,
                                             &header, sizeof(header));
    bool is_set = listing->request == NFT_MSG_GETSETELEM;

    if (*listing->name &&
        !(mnl_attr_put_strz_check(message, sizeof(request),
                                  is_set ? NFTA_SET_ELEM_LIST_TABLE : NFTA_RULE_TABLE,
                                  listing->table.name) &&
          mnl_attr_put_strz_check(message, sizeof(request),
                                  is_set ? NFTA_SET_ELEM_LIST_SET : NFTA_RULE_CHAIN,
                                  listing->name)))
        return false;
    return netlink_ask(ruleset->socket, message, add_entries, listing) == 0;
}

/* What came of a dump that failed, as when the rules change meanwhile, is kept for what it shows.
 */
static struct listing *find_or_fetch(struct ruleset *ruleset, uint16_t request,
                                     struct ruleset_table table, const char *name)
{
    struct listing *listing;

    for (listing = ruleset->listings; listing; listing = listing->next)
        if (listing->request == request && listing->table.family == table.family &&
            strcmp(listing->name, name) == 0 && strcmp(listing->table.name, table.name) == 0)
            return listing;
    listing = ruleset->listing_count < LISTINGS_MAX ? malloc(sizeof(*listing)) : NULL;
    if (!listing)
        return NULL;
    *listing = (struct listing){
        .next = ruleset->listings, .request = request, .table = table, .name = name};
    ruleset->listings = listing;
    ruleset->listing_count++;
    return fetch(ruleset, listing) || listing->size ? listing : NULL;
}

struct listing *ruleset_chains(struct ruleset *ruleset)
{
    return find_or_fetch(ruleset, NFT_MSG_GETCHAIN, (struct ruleset_table){.name = ""}, "");
}

struct listing *ruleset_rules(struct ruleset *ruleset, struct ruleset_table table,
                              const char *chain)
{
    return *chain ? find_or_fetch(ruleset, NFT_MSG_GETRULE, table, chain) : NULL;
}

struct listing *ruleset_elements(struct ruleset *ruleset, struct ruleset_table table,
                                 const char *set)
{
    return *set ? find_or_fetch(ruleset, NFT_MSG_GETSETELEM, table, set) : NULL;
}
