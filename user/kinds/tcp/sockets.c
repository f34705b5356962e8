/*
 * Asks netlink for addresses and listeners. /proc/net/tcp would walk the machine's whole table of
 * connections once for each namespace.
 */
#include "kinds/tcp/sockets.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <linux/inet_diag.h>
#include <linux/net_namespace.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/array.h"
#include "netns/netlink.h"
#include "netns/netns.h"

#define SOCKET_LINK "socket:["

struct address_list {
    struct addresses addresses;
    size_t room;
};

struct address address_from(int family, const void *bytes)
{
    struct address address = {.family = family};

    memcpy(address.bytes, bytes, family == AF_INET ? sizeof(in_addr_t) : sizeof(address.bytes));
    return address;
}

bool address_parse(struct address *address, const char *text)
{
    *address = (struct address){.family = strchr(text, ':') ? AF_INET6 : AF_INET};
    return inet_pton(address->family, text, address->bytes) == 1;
}

bool address_is_loopback(const struct address *address)
{
    if (address->family == AF_INET)
        return address->bytes[0] == IN_LOOPBACKNET;
    return memcmp(address->bytes, &in6addr_loopback, sizeof(address->bytes)) == 0;
}

bool addresses_include(const struct addresses *addresses, const struct address *address)
{
    for (size_t i = 0; i < addresses->count; i++)
        if (addresses->all[i].family == address->family &&
            memcmp(addresses->all[i].bytes, address->bytes, sizeof(address->bytes)) == 0)
            return true;
    return false;
}

/* A failure leaves a hint poorer and nothing else, so the callers take what has come. */
static void ask(int protocol, const struct nlmsghdr *request, mnl_cb_t take, void *context)
{
    struct mnl_socket *socket = mnl_socket_open2(protocol, SOCK_CLOEXEC);

    if (!socket)
        return;
    netlink_ask(socket, request, take, context);
    mnl_socket_close(socket);
}

/* Link-local addresses are left out: a host has one for each container, and none is forwarded. */
static int add_address(const struct nlmsghdr *message, void *context)
{
    const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
    struct attributes attributes = attributes_of(message, sizeof(*header));
    struct addresses *addresses = &((struct address_list *)context)->addresses;
    struct address address = {.family = header->ifa_family}, *all;

    if (address.family != AF_INET &&
        (address.family != AF_INET6 || header->ifa_scope == RT_SCOPE_LINK))
        return MNL_CB_OK;
    all = make_room(addresses->all, addresses->count, &((struct address_list *)context)->room,
                    sizeof(*all));
    if (!all)
        return MNL_CB_ERROR;
    /* Where there are both, IFA_ADDRESS is the peer's. */
    READ_ATTRIBUTE(address.bytes, attributes,
                   attribute(attributes, IFA_LOCAL).size ? IFA_LOCAL : IFA_ADDRESS);
    addresses->all = all;
    all[addresses->count++] = address;
    return MNL_CB_OK;
}

struct addresses addresses_read(void)
{
    const struct ifaddrmsg header = {0};
    struct address_list list = {0};
    struct netlink_request request;

    ask(NETLINK_ROUTE, netlink_begin(&request, RTM_GETADDR, &header, sizeof(header)), add_address,
        &list);
    return list.addresses;
}

static int add_listener(const struct nlmsghdr *message, void *context)
{
    const struct inet_diag_msg *found = mnl_nlmsg_get_payload(message);
    struct listeners *listeners = context;
    struct listening_socket *all =
        make_room(listeners->all, listeners->count, &listeners->room, sizeof(*all));

    if (!all)
        return MNL_CB_ERROR;
    listeners->all = all;
    all[listeners->count++] =
        (struct listening_socket){ntohs(found->id.idiag_sport), found->idiag_inode};
    return MNL_CB_OK;
}

/* The older form of the request covers IPv4 and IPv6 in one pass. */
struct listeners listeners_read(void)
{
    const struct inet_diag_req header = {.idiag_states = 1 << TCP_LISTEN};
    struct listeners listeners = {0};
    struct netlink_request request;

    ask(NETLINK_SOCK_DIAG, netlink_begin(&request, TCPDIAG_GETSOCK, &header, sizeof(header)),
        add_listener, &listeners);
    return listeners;
}

bool listeners_include(const struct listeners *listeners, uint16_t port)
{
    for (size_t i = 0; i < listeners->count; i++)
        if (listeners->all[i].port == port)
            return true;
    return false;
}

static bool is_listener(const struct listeners *listeners, uint16_t port, const char *link)
{
    uint64_t inode;

    if (strncmp(link, SOCKET_LINK, strlen(SOCKET_LINK)) != 0)
        return false;
    inode = strtoull(link + strlen(SOCKET_LINK), NULL, 10);
    for (size_t i = 0; i < listeners->count; i++)
        if (listeners->all[i].port == port && listeners->all[i].inode == inode)
            return true;
    return false;
}

bool listener_is_held_by(const struct listeners *listeners, uint16_t port, pid_t pid)
{
    bool is_held = false;
    DIR *descriptors;
    char path[32];

    snprintf(path, sizeof(path), "/proc/%d/fd", pid);
    descriptors = opendir(path);
    if (!descriptors)
        return false;
    for (const struct dirent *entry; !is_held && (entry = readdir(descriptors));) {
        char link[32] = "";

        is_held = readlinkat(dirfd(descriptors), entry->d_name, link, sizeof(link) - 1) > 0 &&
                  is_listener(listeners, port, link);
    }
    closedir(descriptors);
    return is_held;
}

static int take_id(const struct nlmsghdr *message, void *context)
{
    int32_t *id = context;

    READ_ATTRIBUTE(*id, attributes_of(message, sizeof(struct rtgenmsg)), NETNSA_NSID);
    return MNL_CB_STOP;
}

/* The kernel gives a namespace an id here once an interface refers to it. */
bool is_linked_to(const char *path)
{
    const struct rtgenmsg header = {0};
    struct netlink_request request;
    struct nlmsghdr *message = netlink_begin(&request, RTM_GETNSID, &header, sizeof(header));
    int32_t id = NETNSA_NSID_NOT_ASSIGNED;
    int descriptor = netns_open_path(path);

    if (descriptor < 0)
        return false;
    message->nlmsg_flags = NLM_F_REQUEST;
    mnl_attr_put_u32(message, NETNSA_FD, descriptor);
    ask(NETLINK_ROUTE, message, take_id, &id);
    close(descriptor);
    return id >= 0;
}
