/*
 * Dumps links, qdiscs and classes over rtnetlink, and works out from them each transmit queue's
 * length, its shapers, and whether it keeps packets in order.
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
    const char *driver = text_attribute(attribute(attributes, IFLA_LINKINFO), IFLA_INFO_KIND);
    struct rtnl_link_stats64 counts;

    if (!link)
        return MNL_CB_ERROR;
    links->links = link;
    link += links->link_count++;
    READ_ATTRIBUTE(counts, attributes, IFLA_STATS64);
    *link = (struct link){
        .ifindex = header->ifi_index,
        .is_virtual = *driver != '\0',
        .is_tap = strcmp(driver, "tun") == 0,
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

static bool is_one_of(const char *discipline, const char *const *names)
{
    while (*names && strcmp(*names, discipline) != 0)
        names++;
    return *names != NULL;
}

static bool keeps_order(const char *discipline)
{
    return is_one_of(discipline, (const char *const[]){"tbf", "pfifo", "bfifo", NULL});
}

/* Whether it may take a packet and drop one of another flow in its place. */
static bool displaces(const char *discipline)
{
    return is_one_of(discipline, (const char *const[]){"sfq", "fq_codel", "cake", "hhf", NULL});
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
    struct gnet_stats_queue counts;

    READ_ATTRIBUTE(counts, attribute(attributes, TCA_STATS2), TCA_STATS_QUEUE);
    queue->is_lockless = strcmp(queue->discipline, "pfifo_fast") == 0;
    queue->is_fifo = keeps_order(queue->discipline);
    queue->length = counts.qlen;
    queue->drops = counts.drops;
    queue->requeues = counts.requeues;
    queue->traffic = read_traffic(attributes, counts);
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
    if (shapers_add_qdisc(&links->shapers, message))
        return MNL_CB_ERROR;
    read_name(kind, attributes, TCA_KIND);
    link->displaces |= displaces(kind);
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

static int add_class(const struct nlmsghdr *message, void *shapers)
{
    return shapers_add_class(shapers, message) ? MNL_CB_ERROR : MNL_CB_OK;
}

static int dump(struct mnl_socket *socket, int type, struct tcmsg header, mnl_cb_t add, void *data)
{
    size_t size = type == RTM_GETLINK ? sizeof(struct ifinfomsg) : sizeof(header);
    struct netlink_request request;

    return netlink_ask(socket, netlink_begin(&request, type, &header, size), add, data);
}

static int read_classes(struct mnl_socket *socket, struct shapers *shapers)
{
    int code = 0;

    for (size_t i = 0, qdiscs = shapers->count; !code && i < qdiscs; i++) {
        const struct shaper *qdisc = &shapers->list[i];
        struct tcmsg header = {.tcm_ifindex = (int)qdisc->ifindex, .tcm_parent = qdisc->handle};

        if (shaper_has_classes(qdisc))
            code = dump(socket, RTM_GETTCLASS, header, add_class, shapers);
    }
    return code;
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

/* The speeds, in Mbit/s, that a tap has until somebody states one, by the kernel's age. */
static bool is_taps_default(uint32_t megabits)
{
    return megabits == SPEED_10 || megabits == SPEED_10000;
}

/* Any socket answers for its own namespace, which /sys may not. A veth's speed is made up. */
static uint64_t link_speed(struct mnl_socket *socket, const struct link *link,
                           const struct link *earlier)
{
    struct ethtool_cmd settings = {.cmd = ETHTOOL_GSET};
    struct ifreq request = {.ifr_data = (void *)&settings};
    uint32_t megabits;

    if (earlier && earlier->carrier_changes == link->carrier_changes && !link->is_tap)
        return earlier->bits_per_second;
    copy_text(request.ifr_name, sizeof(request.ifr_name), link->name);
    if ((link->is_virtual && !link->is_tap) ||
        ioctl(mnl_socket_get_fd(socket), SIOCETHTOOL, &request))
        return 0;
    /* The header's own accessor overflows an int when the speed is unknown. */
    megabits = (uint32_t)settings.speed_hi << 16 | settings.speed;
    if (megabits == (uint32_t)SPEED_UNKNOWN || (link->is_tap && is_taps_default(megabits)))
        return 0;
    return megabits * UINT64_C(1000000);
}

static void complete_queue(struct links *links, struct transmit_queue *queue,
                           const struct transmit_queue *earlier)
{
    struct link *link = links_find(links, queue->link->ifindex);
    struct shaper *root = shapers_find(&links->shapers, link->ifindex, queue->handle);
    struct traffic before = {0};

    if (earlier && earlier->handle == queue->handle)
        before = earlier->traffic.sent;
    queue->recent_bytes = traffic_since(before, queue->traffic.sent).bytes;
    link->recent_bytes += queue->recent_bytes;
    link->queue_count++;
    queue->is_fifo &= !link->reorders;
    queue->root = root;
    if (root)
        shapers_weigh(&links->shapers, root);
}

static int read_once(struct mnl_socket *socket, struct links *links, const struct links *earlier)
{
    int code;

    links->link_count = links->queue_count = links->shapers.count = 0;
    code = dump(socket, RTM_GETLINK, (struct tcmsg){0}, add_link, links);
    if (code || !links->link_count)
        return code;
    qsort(links->links, links->link_count, sizeof(*links->links), by_ifindex);
    code = dump(socket, RTM_GETQDISC, (struct tcmsg){0}, add_qdisc, links);
    for (struct link *link = links->links; !code && link < links->links + links->link_count;
         link++) {
        link->bits_per_second = link_speed(socket, link, links_find(earlier, link->ifindex));
        if (!link->has_root && !add_queue(links, link, 0, "noop"))
            code = -ENOMEM;
    }
    if (!code)
        code = read_classes(socket, &links->shapers);
    if (code)
        return code;
    shapers_connect(&links->shapers, &earlier->shapers);
    for (size_t i = 0; i < links->queue_count; i++)
        complete_queue(links, &links->queues[i], links_find_queue(earlier, links->queues[i].id));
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
    free(links->shapers.list);
    *links = (struct links){0};
}
