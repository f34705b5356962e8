/*
 * Each queue of a link reports the work of the whole link. As separate resources they would count
 * that work once for each, and one would be called the next limit after another.
 */
#include "analysis/shared_links.h"

#include <string.h>

static bool shares_link(const struct resource *resource)
{
    return resource->kind->role == ROLE_LINK && !resource->at_least &&
           resource->station->station->facts.queues > 1;
}

/* The queue in which jobs waited stands for the link. */
static void join(struct resource *link, struct resource queue)
{
    struct resource other = *link;

    if (queue.mean_queue > link->mean_queue) {
        *link = queue;
        queue = other;
    }
    link->visits += queue.visits;
    link->residence_time += queue.residence_time;
    link->mean_queue += queue.mean_queue;
}

void join_shared_links(struct system_figures *system)
{
    struct resource *end = system->resources;

    for (size_t i = 0; i < system->resource_count; i++) {
        struct resource next = system->resources[i], *link = end;

        if (shares_link(&next)) {
            next.name.text[strcspn(next.name.text, "/")] = '\0';
            link = system->resources;
            while (link < end && strcmp(link->name.text, next.name.text) != 0)
                link++;
        }
        if (link < end)
            join(link, next);
        else
            *end++ = next;
    }
    system->resource_count = end - system->resources;
}
