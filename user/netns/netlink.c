/* The little that opstat needs on top of libmnl, which never reads past a reply's end. */
#include "netns/netlink.h"

#include <string.h>

#include "base/error.h"

#define REPLY_BUFFER_SIZE 32768

struct attributes attributes_of(const struct nlmsghdr *message, size_t header_size)
{
    const char *start = mnl_nlmsg_get_payload_offset(message, header_size);
    const char *end = mnl_nlmsg_get_payload_tail(message);

    return (struct attributes){start, end > start ? end - start : 0};
}

int attributes_next(struct attributes *rest, struct attributes *payload)
{
    const struct nlattr *first = (const void *)rest->start;
    size_t size;

    if (!mnl_attr_ok(first, (int)rest->size))
        return -1;
    *payload = (struct attributes){mnl_attr_get_payload(first), mnl_attr_get_payload_len(first)};
    size = MNL_ALIGN(first->nla_len);
    if (size > rest->size)
        size = rest->size;
    rest->start += size;
    rest->size -= size;
    return mnl_attr_get_type(first);
}

struct attributes attribute(struct attributes within, int type)
{
    struct attributes payload;

    for (int found; (found = attributes_next(&within, &payload)) >= 0;)
        if (found == type)
            return payload;
    return (struct attributes){"", 0};
}

void copy_payload(void *to, size_t size, struct attributes payload)
{
    memset(to, 0, size);
    memcpy(to, payload.start, payload.size < size ? payload.size : size);
}

const char *text_attribute(struct attributes within, int type)
{
    struct attributes text = attribute(within, type);

    return memchr(text.start, '\0', text.size) ? text.start : "";
}

struct nlmsghdr *netlink_begin(struct netlink_request *request, uint16_t type, const void *header,
                               size_t header_size)
{
    struct nlmsghdr *message;

    *request = (struct netlink_request){0};
    message = mnl_nlmsg_put_header(request->bytes);
    message->nlmsg_type = type;
    message->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
    memcpy(mnl_nlmsg_put_extra_header(message, header_size), header, header_size);
    return message;
}

/* The socket runs one dump at a time, so this reads a failed one to its end. */
static int discard_replies(struct mnl_socket *socket, char *buffer)
{
    int code = -errno;

    while (recv(mnl_socket_get_fd(socket), buffer, REPLY_BUFFER_SIZE, MSG_DONTWAIT) > 0)
        continue;
    return negative_code(code);
}

int netlink_ask(struct mnl_socket *socket, const struct nlmsghdr *request, mnl_cb_t take,
                void *context)
{
    _Alignas(struct nlmsghdr) char buffer[REPLY_BUFFER_SIZE];
    int status = MNL_CB_OK;

    if (mnl_socket_sendto(socket, request, request->nlmsg_len) < 0)
        return negative_code(-errno);
    while (status == MNL_CB_OK) {
        ssize_t size = mnl_socket_recvfrom(socket, buffer, sizeof(buffer));

        status = size < 0 ? MNL_CB_ERROR : mnl_cb_run(buffer, size, 0, 0, take, context);
    }
    return status == MNL_CB_ERROR ? discard_replies(socket, buffer) : 0;
}
