/* Dumps over netlink, and the attributes of their replies. */
#pragma once

#include <libmnl/libmnl.h>
#include <stdint.h>

/* The attributes of a message or of a nest, or the payload of one attribute. */
struct attributes {
    const char *start;
    size_t size;
};

/* Those that follow the family's header. */
struct attributes attributes_of(const struct nlmsghdr *message, size_t header_size);
/* Takes the first attribute off `rest`. Returns its type, or -1 if none is left. */
int attributes_next(struct attributes *rest, struct attributes *payload);
/* An attribute's payload, which is empty if it is absent. */
struct attributes attribute(struct attributes within, int type);
/* Pads with zeros: payloads are aligned to only 4 bytes, and structs grow with the kernel. */
void copy_payload(void *to, size_t size, struct attributes payload);
/* Empty unless the attribute is a terminated string. */
const char *text_attribute(struct attributes within, int type);

#define READ_ATTRIBUTE(variable, within, type)                                                     \
    copy_payload(&(variable), sizeof(variable), attribute(within, type))

/* Room for a header and two of the longest names that netfilter allows. */
struct netlink_request {
    _Alignas(struct nlmsghdr) char bytes[1024];
};

/* Begins a request for a dump, with the family's `header`. Attributes may be added to it. */
struct nlmsghdr *netlink_begin(struct netlink_request *request, uint16_t type, const void *header,
                               size_t header_size);
/* Sends a request, and passes each reply to `take`. Returns 0 or a negative errno. */
int netlink_ask(struct mnl_socket *socket, const struct nlmsghdr *request, mnl_cb_t take,
                void *context);
