/*
 * Dumps links, qdiscs and htb classes over rtnetlink, and works out from them each transmit queue's
 * length, its rate, and whether it keeps packets in order.
 */
#include "kinds/net/links.h"

#include <linux/ethtool.h>
#include <linux/gen_stats.h>
#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>

#include "base/array.h"
#include "base/text.h"
#include "bpf/net/maps.h"
#include "netns/netlink.h"

/*
 * A dump fails if interfaces come or go in the middle of it, and is then tried again. Fewer
 * attempts end a run during a burst of changes; more hold up a drain for longer.
 */
#define DUMP_ATTEMPTS 20

static void read_name(char name[IF_NAMESIZE], struct attributes within, int type)
{
    copy_payload(name, IF_NAMESIZE, attribute(within, type));
    name[IF_NAMESIZE - 1] = '\0';
}

static int add_link(const struct nlmsghdr *message, void *data)
{
    const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
    struct attributes attributes = attributes_of(message, sizeof(*header));
    struct links *links = data;
    struct link *link =
        make_room(links->links, links->link_count, &links->link_room, sizeof(*link));
    struct rtnl_link_stats64 counts;

    if (!link)
        return MNL_CB_ERROR;
    links->links = link;
    link += links->link_count++;
    READ_ATTRIBUTE(counts, attributes, IFLA_STATS64);
    *link = (struct link){
        .ifindex = header->ifi_index,
        .is_virtual = attribute(attribute(attributes, IFLA_LINKINFO), IFLA_INFO_KIND).size > 0,
        .received_packets = counts.rx_packets,
        .received_bytes = counts.rx_bytes,
    };
    read_name(link->name, attributes, IFLA_IFNAME);
    READ_ATTRIBUTE(link->carrier_changes, attributes, IFLA_CARRIER_CHANGES);
    return MNL_CB_OK;
}

static struct transmit_queue *add_queue(struct links *links, const struct link *link,
                                        uint16_t number, const char *discipline)
{
    struct transmit_queue *queue =
        make_room(links->queues, links->queue_count, &links->queue_room, sizeof(*queue));

    if (!queue)
        return NULL;
    links->queues = queue;
    queue += links->queue_count++;
    *queue = (struct transmit_queue){.id = QUEUE_ID(link->ifindex, number), .link = link};
    copy_text(queue->discipline, sizeof(queue->discipline), discipline);
    return queue;
}

/* Rates are in bytes a second. One that does not fit 32 bits has an attribute of its own. */
static uint64_t wide_rate_in_bits(uint32_t rate, struct attributes options, int wide_type)
{
    uint64_t wide;

    READ_ATTRIBUTE(wide, options, wide_type);
    return 8 * (wide ? wide : rate);
}

static uint64_t shaper_rate(const char *discipline, struct attributes options)
{
    struct tc_netem_rate netem;
    struct tc_tbf_qopt tbf;

    if (strcmp(discipline, "tbf") == 0) {
        READ_ATTRIBUTE(tbf, options, TCA_TBF_PARMS);
        return wide_rate_in_bits(tbf.rate.rate, options, TCA_TBF_RATE64);
    }
    if (strcmp(discipline, "netem") == 0 && options.size > sizeof(struct tc_netem_qopt)) {
        options.start += sizeof(struct tc_netem_qopt);
        options.size -= sizeof(struct tc_netem_qopt);
        READ_ATTRIBUTE(netem, options, TCA_NETEM_RATE);
        return wide_rate_in_bits(netem.rate, options, TCA_NETEM_RATE64);
    }
    if (strcmp(discipline, "cake") == 0)
        return wide_rate_in_bits(0, options, TCA_CAKE_BASE_RATE64);
    return 0;
}

static bool keeps_order(const char *discipline)
{
    return strcmp(discipline, "tbf") == 0 || strcmp(discipline, "pfifo") == 0 ||
           strcmp(discipline, "bfifo") == 0;
}

static struct listed_traffic read_traffic(struct attributes attributes,
                                          struct gnet_stats_queue held)
{
    struct gnet_stats_basic sent;
    uint8_t is_offloaded;

    READ_ATTRIBUTE(sent, attribute(attributes, TCA_STATS2), TCA_STATS_BASIC);
    READ_ATTRIBUTE(is_offloaded, attributes, TCA_HW_OFFLOAD);
    if (is_offloaded)
        return (struct listed_traffic){0};
    return (struct listed_traffic){{(int64_t)sent.bytes, sent.packets}, {held.backlog, held.qlen}};
}

static void read_queue(struct transmit_queue *queue, struct attributes attributes)
{
    struct attributes options = attribute(attributes, TCA_OPTIONS);
    struct gnet_stats_queue counts;
    struct tc_htb_glob htb = {0};

    READ_ATTRIBUTE(counts, attribute(attributes, TCA_STATS2), TCA_STATS_QUEUE);
    if (strcmp(queue->discipline, "htb") == 0)
        READ_ATTRIBUTE(htb, options, TCA_HTB_INIT);
    queue->has_default_class = htb.defcls != 0;
    queue->is_lockless = strcmp(queue->discipline, "pfifo_fast") == 0;
    queue->is_fifo = keeps_order(queue->discipline);
    queue->length = counts.qlen;
    queue->drops = counts.drops;
    queue->requeues = counts.requeues;
    queue->traffic = read_traffic(attributes, counts);
    queue->shaped_bits_per_second = shaper_rate(queue->discipline, options);
}

/* An interface's qdiscs come together, with its root first. */
static int add_qdisc(const struct nlmsghdr *message, void *data)
{
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    struct attributes attributes = attributes_of(message, sizeof(*header));
    struct links *links = data;
    struct link *link = links_find(links, header->tcm_ifindex);
    bool is_root = header->tcm_parent == TC_H_ROOT;
    struct transmit_queue *queue;
    char kind[IF_NAMESIZE];

    if (!link || header->tcm_parent == TC_H_INGRESS || link->has_root == is_root)
        return MNL_CB_OK;
    read_name(kind, attributes, TCA_KIND);
    if (is_root) {
        link->has_root = true;
        link->root_handle = header->tcm_handle;
        link->is_multiqueue = strcmp(kind, "mq") == 0 || strcmp(kind, "mqprio") == 0;
        if (link->is_multiqueue)
            return MNL_CB_OK;
    } else if (!link->is_multiqueue || TC_H_MAJ(header->tcm_parent) != link->root_handle) {
        link->reorders |= !keeps_order(kind);
        return MNL_CB_OK;
    }
    queue = add_queue(links, link, is_root ? 0 : TC_H_MIN(header->tcm_parent), kind);
    if (!queue)
        return MNL_CB_ERROR;
    queue->handle = header->tcm_handle;
    read_queue(queue, attributes);
    return MNL_CB_OK;
}

/* A class at the top has nobody to borrow from, so the rates of those add up to the limit. */
static int add_htb_class(const struct nlmsghdr *message, void *data)
{
    const struct tcmsg *header = mnl_nlmsg_get_payload(message);
    struct attributes options = attribute(attributes_of(message, sizeof(*header)), TCA_OPTIONS);
    struct transmit_queue *queue = data;
    struct tc_htb_opt htb;

    if (header->tcm_parent != TC_H_ROOT || TC_H_MAJ(header->tcm_handle) != queue->handle)
        return MNL_CB_OK;
    READ_ATTRIBUTE(htb, options, TCA_HTB_PARMS);
    queue->shaped_bits_per_second += wide_rate_in_bits(htb.rate.rate, options, TCA_HTB_RATE64);
    return MNL_CB_OK;
}

static int dump(struct mnl_socket *socket, int type, uint32_t ifindex, mnl_cb_t add, void *data)
{
    const struct tcmsg header = {.tcm_ifindex = (int)ifindex};
    /* Both headers have the ifindex in the same place. */
    size_t size = type == RTM_GETLINK ? sizeof(struct ifinfomsg) : sizeof(header);
    struct netlink_request request;

    return netlink_ask(socket, netlink_begin(&request, type, &header, size), add, data);
}

static int by_ifindex(const void *left, const void *right)
{
    uint32_t a = ((const struct link *)left)->ifindex, b = ((const struct link *)right)->ifindex;

    return (a > b) - (a < b);
}

static int by_id(const void *left, const void *right)
{
    uint64_t a = ((const struct transmit_queue *)left)->id;
    uint64_t b = ((const struct transmit_queue *)right)->id;

    return (a > b) - (a < b);
}

struct link *links_find(const struct links *links, uint32_t ifindex)
{
    struct link key = {.ifindex = ifindex};

    if (!links->link_count)
        return NULL;
    return bsearch(&key, links->links, links->link_count, sizeof(key), by_ifindex);
}

struct transmit_queue *links_find_queue(const struct links *links, uint64_t id)
{
    struct transmit_queue key = {.id = id};

    if (!links->queue_count)
        return NULL;
    return bsearch(&key, links->queues, links->queue_count, sizeof(key), by_id);
}

/* Any socket answers for its own namespace, which /sys may not. A veth's speed is made up. */
static uint64_t link_speed(struct mnl_socket *socket, const struct link *link,
                           const struct link *earlier)
{
    struct ethtool_cmd settings = {.cmd = ETHTOOL_GSET};
    struct ifreq request = {.ifr_data = (void *)&settings};
    uint32_t megabits;

    if (earlier && earlier->carrier_changes == link->carrier_changes)
        return earlier->bits_per_second;
    copy_text(request.ifr_name, sizeof(request.ifr_name), link->name);
    if (link->is_virtual || ioctl(mnl_socket_get_fd(socket), SIOCETHTOOL, &request))
        return 0;
    /* The header's own accessor overflows an int when the speed is unknown. */
    megabits = (uint32_t)settings.speed_hi << 16 | settings.speed;
    return megabits == (uint32_t)SPEED_UNKNOWN ? 0 : megabits * UINT64_C(1000000);
}

static int read_once(struct mnl_socket *socket, struct links *links, const struct links *earlier)
{
    int code;

    links->link_count = links->queue_count = 0;
    code = dump(socket, RTM_GETLINK, 0, add_link, links);
    if (code || !links->link_count)
        return code;
    qsort(links->links, links->link_count, sizeof(*links->links), by_ifindex);
    code = dump(socket, RTM_GETQDISC, 0, add_qdisc, links);
    for (struct link *link = links->links; !code && link < links->links + links->link_count;
         link++) {
        link->bits_per_second = link_speed(socket, link, links_find(earlier, link->ifindex));
        if (!link->has_root && !add_queue(links, link, 0, "noop"))
            code = -ENOMEM;
    }
    for (size_t i = 0; !code && i < links->queue_count; i++) {
        struct transmit_queue *queue = &links->queues[i];

        queue->is_fifo &= !queue->link->reorders;
        /* Without a default class, what no filter matches is not shaped at all. */
        if (queue->has_default_class)
            code = dump(socket, RTM_GETTCLASS, queue->link->ifindex, add_htb_class, queue);
    }
    if (links->queue_count)
        qsort(links->queues, links->queue_count, sizeof(*links->queues), by_id);
    return code;
}

int links_read(struct mnl_socket *socket, struct links *links, const struct links *earlier,
               struct error *error)
{
    int code = -EINTR;

    for (int attempt = 0; attempt < DUMP_ATTEMPTS && code == -EINTR; attempt++)
        code = read_once(socket, links, earlier);
    if (code)
        return fail(error, code == -EINTR ? -EAGAIN : -EIO,
                    "cannot list the network interfaces: %s",
                    code == -EINTR ? "they keep changing" : strerror(-code));
    return 0;
}

int links_connect(struct mnl_socket **socket, struct error *error)
{
    *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
    return *socket ? 0 : fail_errno(error, "cannot open a netlink socket");
}

void links_free(struct links *links)
{
    free(links->links);
    free(links->queues);
    *links = (struct links){0};
}
