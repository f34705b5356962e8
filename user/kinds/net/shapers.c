/* Puts the qdiscs and classes of a listing into trees, and tells which way the traffic went. */
#include "kinds/net/shapers.h"

#include <linux/pkt_sched.h>
#include <stdlib.h>

/* What stands for the traffic of a queue that has had none. */
static const struct traffic one_packet = {.bytes = 1500, .packets = 1};

bool shaper_is_class(const struct shaper *shaper)
{
    return TC_H_MIN(shaper->handle) != 0;
}

static int by_handle(const void *left, const void *right)
{
    const struct shaper *a = left, *b = right;

    if (a->ifindex != b->ifindex)
        return a->ifindex > b->ifindex ? 1 : -1;
    return (a->handle > b->handle) - (a->handle < b->handle);
}

struct shaper *shapers_find(const struct shapers *shapers, uint32_t ifindex, uint32_t handle)
{
    struct shaper key = {.ifindex = ifindex, .handle = handle};

    if (!shapers->count)
        return NULL;
    return bsearch(&key, shapers->list, shapers->count, sizeof(key), by_handle);
}

/* Classes without rates, such as prio's bands, are not listed: their qdisc stands for them. */
static struct shaper *find_parent(const struct shapers *shapers, const struct shaper *child)
{
    struct shaper *parent;

    if (child->parent_handle == TC_H_ROOT)
        return NULL;
    parent = shapers_find(shapers, child->ifindex, child->parent_handle);
    return parent ? parent : shapers_find(shapers, child->ifindex, TC_H_MAJ(child->parent_handle));
}

void shapers_connect(struct shapers *shapers, const struct shapers *earlier)
{
    if (shapers->count)
        qsort(shapers->list, shapers->count, sizeof(*shapers->list), by_handle);
    for (size_t i = shapers->count; i-- > 0;) {
        struct shaper *shaper = &shapers->list[i];

        shaper->earlier = shapers_find(earlier, shaper->ifindex, shaper->handle);
        shaper->parent = find_parent(shapers, shaper);
        if (shaper->parent) {
            shaper->next_sibling = shaper->parent->first_child;
            shaper->parent->first_child = shaper;
        }
    }
}

struct traffic traffic_since(struct traffic earlier, struct traffic now)
{
    if (now.bytes < earlier.bytes)
        return now;
    /* The kernel reports packets in 32 bits. */
    return (struct traffic){now.bytes - earlier.bytes, (uint32_t)(now.packets - earlier.packets)};
}

struct traffic shaper_recent_traffic(const struct shaper *shaper)
{
    return shaper->earlier ? traffic_since(shaper->earlier->sent, shaper->sent) : shaper->sent;
}

/*
 * Qdiscs and classes are listed a moment apart, and hfsc counts only in its leaves. So whatever has
 * classes below it takes their sum, unless packets went past them.
 */
static bool is_sum_of_children(const struct shaper *shaper)
{
    return shaper->first_child && shaper_is_class(shaper->first_child) &&
           shaper->direct_packets == (shaper->earlier ? shaper->earlier->direct_packets : 0);
}

/* The qdisc that carries all of a shaper's traffic, or NULL. */
static struct shaper *only_way_down(const struct shaper *shaper)
{
    struct shaper *child = shaper->first_child;

    if (!child || shaper_is_class(child))
        return NULL;
    return shaper->ceiling || shaper_is_class(shaper) ? child : NULL;
}

/* Such a qdisc was listed at another moment, so its own count may be a packet off. */
static void pass_down(const struct shaper *shaper)
{
    for (struct shaper *below = only_way_down(shaper); below; below = only_way_down(below))
        below->mix = shaper->mix;
}

static void weigh_by_counts(struct shaper *shaper)
{
    struct traffic below = {0};

    for (struct shaper *child = shaper->first_child; child; child = child->next_sibling) {
        weigh_by_counts(child);
        below.bytes += child->mix.bytes;
        below.packets += child->mix.packets;
    }
    shaper->mix = is_sum_of_children(shaper) ? below : shaper_recent_traffic(shaper);
    pass_down(shaper);
}

static void weigh_as_before(struct shaper *shaper)
{
    shaper->mix = shaper->earlier ? shaper->earlier->mix : (struct traffic){0};
    for (struct shaper *child = shaper->first_child; child; child = child->next_sibling)
        weigh_as_before(child);
}

static void weigh_default_way(const struct shapers *shapers, struct shaper *shaper)
{
    struct shaper *leaf = NULL, *below;

    shaper->mix = one_packet;
    if (shaper->default_class)
        leaf = shapers_find(shapers, shaper->ifindex, shaper->default_class);
    if (leaf && !(leaf->first_child && shaper_is_class(leaf->first_child))) {
        for (struct shaper *above = leaf; above && !above->mix.bytes; above = above->parent)
            above->mix = one_packet;
        shaper = leaf;
    }
    below = only_way_down(shaper);
    if (below)
        weigh_default_way(shapers, below);
}

void shapers_weigh(const struct shapers *shapers, struct shaper *root)
{
    weigh_by_counts(root);
    if (!root->mix.bytes && root->sent.bytes)
        weigh_as_before(root);
    if (!root->mix.bytes)
        weigh_default_way(shapers, root);
}
