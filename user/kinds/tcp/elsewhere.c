/*
 * Follows a port through NAT rules and proxies to the servers behind it, or looks for its listener
 * in the other network namespaces, and words the option that would measure what it found.
 */
#include "kinds/tcp/elsewhere.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "kinds/tcp/nat.h"
#include "kinds/tcp/proxies.h"
#include "netns/census.h"
#include "netns/netns.h"

/* Remarks for one port. More would crowd out those on other things. */
#define SHOWN_MAX 3
#define LEADS_MAX 32
/* Rootless Docker takes two: a proxy into its own namespace, and NAT from there. */
#define HOPS_MAX 4
#define BY_NAT "a NAT rule"

/* What has been read of a place. */
struct survey {
    bool has_addresses, has_listeners;
    struct addresses addresses;
    struct listeners listeners;
};

/* Where connections end up. */
struct lead {
    char means[PROGRAM_NAME_SIZE]; /* What forwards the port that was asked for. */
    struct place *place;           /* NULL for an address that no namespace was seen to have. */
    struct endpoint endpoint;      /* Its port is 0 if that cannot be told. */
    bool is_guess;                 /* The port merely has a listener there. */
};

struct inquiry {
    const uint16_t *ports;
    const bool *has_listener;
    size_t port_count;
    struct notes *notes;

    struct census census;
    struct survey *surveys; /* One for each place. */
    struct lead leads[LEADS_MAX];
    size_t lead_count;
};

struct words {
    char text[400];
};

static const struct addresses *addresses_at(struct inquiry *inquiry, struct place *place)
{
    struct survey *survey = &inquiry->surveys[place - inquiry->census.places];

    if (!survey->has_addresses && census_enter(&inquiry->census, place))
        survey->addresses = addresses_read();
    survey->has_addresses = true;
    return &survey->addresses;
}

static const struct listeners *listeners_at(struct inquiry *inquiry, struct place *place)
{
    struct survey *survey = &inquiry->surveys[place - inquiry->census.places];

    if (!survey->has_listeners && census_enter(&inquiry->census, place))
        survey->listeners = listeners_read();
    survey->has_listeners = true;
    return &survey->listeners;
}

/*
 * Separate networks may use the same addresses. A namespace that is linked to the sender is the
 * likelier one, and then one that has the listener.
 */
static struct place *owner_of(struct inquiry *inquiry, struct place *sender,
                              const struct endpoint *target)
{
    struct census *census = &inquiry->census;
    struct place *best = NULL;
    int best_rank = -1;

    if (target->address.family == AF_UNSPEC || address_is_loopback(&target->address) ||
        addresses_include(addresses_at(inquiry, sender), &target->address))
        return sender;
    for (struct place *place = census->places; place < census->places + census->place_count;
         place++) {
        int rank;

        if (!addresses_include(addresses_at(inquiry, place), &target->address))
            continue;
        rank = listeners_include(listeners_at(inquiry, place), target->port);
        rank += census_enter(census, sender) && is_linked_to(place->path) ? 2 : 0;
        if (rank > best_rank) {
            best = place;
            best_rank = rank;
        }
    }
    return best;
}

/* Docker has both a rule and a proxy for a port, each for IPv4 and IPv6. */
static void add_lead(struct inquiry *inquiry, struct lead lead)
{
    for (struct lead *known = inquiry->leads; known < inquiry->leads + inquiry->lead_count; known++)
        if (known->place == lead.place && known->endpoint.port == lead.endpoint.port &&
            (lead.place || addresses_include(&(struct addresses){&known->endpoint.address, 1},
                                             &lead.endpoint.address)))
            return;
    if (inquiry->lead_count < LEADS_MAX)
        inquiry->leads[inquiry->lead_count++] = lead;
}

static bool follow(struct inquiry *inquiry, const struct lead *from, int hops);

static void arrive(struct inquiry *inquiry, struct lead lead, int hops)
{
    if (!lead.place || !follow(inquiry, &lead, hops + 1))
        add_lead(inquiry, lead);
}

/* The lead keeps the first means on its way. */
static struct lead lead_on(const struct lead *from, const char *means, struct endpoint endpoint)
{
    struct lead lead = {.endpoint = endpoint, .is_guess = from->is_guess};

    copy_text(lead.means, sizeof(lead.means), *from->means ? from->means : means);
    return lead;
}

static bool follow_nat(struct inquiry *inquiry, const struct lead *from, int hops)
{
    struct nat_search search = {.port = from->endpoint.port,
                                .own = addresses_at(inquiry, from->place)};
    bool is_forwarded = false;

    if (census_enter(&inquiry->census, from->place))
        nat_find_targets(&search);
    for (size_t i = 0; i < search.target_count; i++) {
        struct lead lead = lead_on(from, BY_NAT, search.targets[i]);

        lead.place = owner_of(inquiry, from->place, &lead.endpoint);
        if (lead.place == from->place && lead.endpoint.port == search.port)
            continue;
        /* A namespace rewrites a connection's destination only once. */
        if (lead.place == from->place)
            add_lead(inquiry, lead);
        else
            arrive(inquiry, lead, hops);
        is_forwarded = true;
    }
    return is_forwarded;
}

/* For a proxy that does not tell the inner port: the same one if it is in use, or else any. */
static void guess_ports(struct inquiry *inquiry, struct lead lead, uint16_t outer_port, int hops)
{
    const struct listeners *listeners = listeners_at(inquiry, lead.place);
    struct lead same = lead;

    same.endpoint.port = outer_port;
    if (follow(inquiry, &same, hops + 1))
        return;
    lead.is_guess = true;
    if (!listeners->count)
        add_lead(inquiry, lead);
    for (size_t i = 0; i < listeners->count; i++) {
        lead.endpoint.port = listeners->all[i].port;
        if (lead.endpoint.port == outer_port || !listeners_include(listeners, outer_port))
            add_lead(inquiry, lead);
    }
}

/* A proxy to another machine or to a port beside it is a server like any other. */
static bool follow_proxy(struct inquiry *inquiry, const struct lead *from, int hops)
{
    const struct listeners *listeners = listeners_at(inquiry, from->place);
    struct proxy proxy;
    struct lead lead;

    if (!listeners_include(listeners, from->endpoint.port) ||
        !proxy_find(&proxy, &inquiry->census, from->place, listeners, from->endpoint.port))
        return false;
    lead = lead_on(from, proxy.name, proxy.target);
    lead.place = proxy.place ? proxy.place : owner_of(inquiry, from->place, &proxy.target);
    if (!lead.place || lead.place == from->place)
        return false;
    if (lead.endpoint.port)
        arrive(inquiry, lead, hops);
    else
        guess_ports(inquiry, lead, from->endpoint.port, hops);
    return true;
}

/* Whether the port is forwarded from there. If so, its leads have been added. */
static bool follow(struct inquiry *inquiry, const struct lead *from, int hops)
{
    bool is_forwarded;

    if (hops == HOPS_MAX || inquiry->lead_count == LEADS_MAX)
        return false;
    is_forwarded = follow_nat(inquiry, from, hops);
    return follow_proxy(inquiry, from, hops) || is_forwarded;
}

static void find_listeners(struct inquiry *inquiry, uint16_t port)
{
    struct census *census = &inquiry->census;

    for (size_t i = 1; i < census->place_count; i++)
        if (listeners_include(listeners_at(inquiry, &census->places[i]), port))
            add_lead(inquiry, (struct lead){.place = &census->places[i], .endpoint.port = port});
}

/* 0 if no process in the namespace holds it: a socket can be passed to one outside. */
static pid_t holder_of(struct inquiry *inquiry, const struct lead *lead)
{
    const struct listeners *listeners = listeners_at(inquiry, lead->place);

    for (size_t i = 0; i < lead->place->resident_count && census_has_time(&inquiry->census); i++)
        if (listener_is_held_by(listeners, lead->endpoint.port, lead->place->residents[i].pid))
            return lead->place->residents[i].pid;
    return 0;
}

static struct words name_server(pid_t pid)
{
    struct words words = {"a server"};
    char name[PROGRAM_NAME_SIZE];

    if (pid && read_program_name(name, pid))
        snprintf(words.text, sizeof(words.text), "%s (pid %d)", name, pid);
    return words;
}

/* "--netns web tcp:80" */
static struct words arguments_for(const struct inquiry *inquiry, const struct lead *lead, pid_t pid)
{
    bool is_here = lead->place == inquiry->census.places;
    char port[8] = "PORT";
    struct words words;

    if (lead->endpoint.port)
        snprintf(port, sizeof(port), "%u", lead->endpoint.port);
    snprintf(words.text, sizeof(words.text), "%s%stcp:%s",
             is_here ? "" : census_option(lead->place, pid).text, is_here ? "" : " ", port);
    return words;
}

static void remark_on_address(const struct inquiry *inquiry, uint16_t port, const struct lead *lead)
{
    const struct census *census = &inquiry->census;
    char address[INET6_ADDRSTRLEN] = "";

    inet_ntop(lead->endpoint.address.family, lead->endpoint.address.bytes, address,
              sizeof(address));
    notes_add(inquiry->notes, "port %u is forwarded by %s to %s, %s: measure tcp:%u there", port,
              lead->means, address,
              census->was_refused || census->was_cut_short
                  ? "which may be a container's"
                  : "which is in no network namespace that opstat can see",
              lead->endpoint.port);
}

static void remark_on_lead(struct inquiry *inquiry, uint16_t port, const struct lead *lead)
{
    bool listens = listeners_include(listeners_at(inquiry, lead->place), lead->endpoint.port);
    pid_t pid = listens ? holder_of(inquiry, lead) : 0;
    struct words server = name_server(pid), arguments = arguments_for(inquiry, lead, pid);
    const char *where = lead->place == inquiry->census.places ? "this" : "another";

    if (!*lead->means)
        notes_add(inquiry->notes,
                  "nothing listens on port %u here, but %s does in another network namespace: "
                  "use %s",
                  port, server.text, arguments.text);
    else if (!listens)
        notes_add(inquiry->notes,
                  "port %u is forwarded by %s into %s network namespace, where no server was "
                  "found for it: use %s",
                  port, lead->means, where, arguments.text);
    else
        notes_add(inquiry->notes,
                  "port %u is forwarded by %s%s to %s in %s network namespace: use %s", port,
                  lead->means, lead->is_guess ? ", perhaps" : "", server.text, where,
                  arguments.text);
}

static void remark_on_silence(const struct inquiry *inquiry, uint16_t port)
{
    const char *limit = "";

    if (inquiry->census.was_refused)
        limit = "; for a server in a container, run opstat with sudo and it says which --netns "
                "to use";
    else if (inquiry->census.was_cut_short || !inquiry->surveys)
        limit = "; not every other network namespace could be searched, so for a server in a "
                "container use --netns PID";
    notes_add(inquiry->notes, "nothing listens on port %u yet%s", port, limit);
}

static void remark_on_port(struct inquiry *inquiry, uint16_t port, bool has_listener)
{
    const struct lead start = {.place = inquiry->census.places, .endpoint.port = port};

    inquiry->lead_count = 0;
    if (!follow(inquiry, &start, 0) && !has_listener)
        find_listeners(inquiry, port);
    for (size_t i = 0; i < inquiry->lead_count && i < SHOWN_MAX; i++)
        if (inquiry->leads[i].place)
            remark_on_lead(inquiry, port, &inquiry->leads[i]);
        else
            remark_on_address(inquiry, port, &inquiry->leads[i]);
    if (inquiry->lead_count > SHOWN_MAX)
        notes_add(inquiry->notes, "port %u has at least %zu more such servers", port,
                  inquiry->lead_count - SHOWN_MAX);
    if (!inquiry->lead_count && !has_listener)
        remark_on_silence(inquiry, port);
}

static int inquire(void *context, struct error *error)
{
    struct inquiry *inquiry = context;

    (void)error;
    if (census_take(&inquiry->census) == 0)
        inquiry->surveys = calloc(inquiry->census.place_count, sizeof(*inquiry->surveys));
    for (size_t i = 0; inquiry->surveys && i < inquiry->port_count; i++)
        remark_on_port(inquiry, inquiry->ports[i], inquiry->has_listener[i]);
    for (size_t i = 0; inquiry->surveys && i < inquiry->census.place_count; i++) {
        free(inquiry->surveys[i].addresses.all);
        free(inquiry->surveys[i].listeners.all);
    }
    census_free(&inquiry->census);
    return inquiry->surveys ? 0 : -EIO;
}

/* A search that fails costs a remark, never the run. */
void remark_on_ports(const uint16_t *ports, const bool *has_listener, size_t count,
                     struct notes *notes)
{
    struct inquiry inquiry = {
        .ports = ports, .has_listener = has_listener, .port_count = count, .notes = notes};
    struct error ignored;

    if (netns_run_apart(inquire, &inquiry, &ignored))
        for (size_t i = 0; i < count; i++)
            if (!has_listener[i])
                remark_on_silence(&inquiry, ports[i]);
    free(inquiry.surveys);
}
