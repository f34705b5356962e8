/* Names queues after their interface or CPU, and checks names against what netlink lists. */
#include "kinds/net/resolve.h"

#include <bpf/libbpf.h>
#include <libmnl/libmnl.h>
#include <stdio.h>
#include <string.h>

#include "bpf/net/maps.h"
#include "kinds/net/kind.h"
#include "netns/census.h"
#include "netns/netns.h"

void name_queue(struct station *station, uint64_t id, const char *interface)
{
    char name[STATION_NAME_SIZE];

    if (!QUEUE_IFINDEX(id))
        snprintf(name, sizeof(name), "backlog/%u", QUEUE_NUMBER(id));
    else if (QUEUE_NUMBER(id))
        snprintf(name, sizeof(name), "%.*s/tx%u", IF_NAMESIZE, interface, QUEUE_NUMBER(id) - 1);
    else
        snprintf(name, sizeof(name), "%.*s", IF_NAMESIZE, interface);
    station_name(station, &net_kind, name);
}

bool is_queue_selected(const struct selection *selection, uint64_t id, const char *interface)
{
    struct station station = {0};

    name_queue(&station, id, interface);
    return selection_includes(selection, &station);
}

uint32_t count_selected_queues(const struct selection *selection, const struct links *links)
{
    uint32_t count = 0;

    for (size_t i = 0; i < links->queue_count; i++)
        count += is_queue_selected(selection, links->queues[i].id, links->queues[i].link->name);
    return count;
}

uint32_t count_selected_backlogs(const struct selection *selection)
{
    uint32_t count = 0;

    for (int cpu = libbpf_num_possible_cpus(); cpu-- > 0;)
        count += is_queue_selected(selection, QUEUE_ID(0, cpu), "");
    return count;
}

struct search {
    char interface[IF_NAMESIZE];
    size_t count; /* Of the other namespaces that have it. */
    struct netns_option first;
};

static int search_namespaces(void *context, struct error *error)
{
    struct search *search = context;
    struct census census;
    int code = census_take(&census);

    (void)error;
    for (size_t i = 1; !code && i < census.place_count; i++)
        if (census_enter(&census, &census.places[i]) && if_nametoindex(search->interface) &&
            !search->count++)
            search->first = census_option(&census.places[i], 0);
    census_free(&census);
    return code;
}

/* A bare name may yet be another kind's, so only net:NAME is worth a search. */
static int explain_absence(const struct selector *selector, struct error *error)
{
    size_t length = strcspn(selector->pattern, "/");
    struct search search = {0};

    if (selector->kind && length < IF_NAMESIZE) {
        memcpy(search.interface, selector->pattern, length);
        if (!if_nametoindex(search.interface) && netns_run_apart(search_namespaces, &search, error))
            search.count = 0;
    }
    if (!search.count)
        return fail(error, -ENODEV,
                    "this network namespace has no interface '%s': 'ip link' lists them",
                    selector->pattern);
    if (search.count == 1)
        return fail(error, -ENODEV,
                    "this network namespace has no interface '%s', but another has: use %s",
                    search.interface, search.first.text);
    return fail(error, -ENODEV,
                "this network namespace has no interface '%s', but %zu others have: choose one, "
                "as in %s",
                search.interface, search.count, search.first.text);
}

/* A glob of this kind may match nothing yet. */
int net_resolve(struct selector *selector, struct notes *notes, struct error *error)
{
    struct selection only = {1, selector};
    struct links links = {0}, none = {0};
    struct mnl_socket *socket;
    int code;

    (void)notes;
    if (selector->kind == &net_kind && (!*selector->pattern || selector_is_glob(selector)))
        return 0;
    code = links_connect(&socket, error);
    if (code)
        return code;
    code = links_read(socket, &links, &none, error);
    if (!code && !count_selected_queues(&only, &links) && !count_selected_backlogs(&only))
        code = explain_absence(selector, error);
    if (!code)
        selector->kind = &net_kind;
    links_free(&links);
    mnl_socket_close(socket);
    return code;
}
