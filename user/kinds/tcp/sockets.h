/* The addresses and listening sockets of the network namespace that the calling thread is in. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

struct address {
    int family;        /* AF_UNSPEC stands for any address of the namespace at hand. */
    uint8_t bytes[16]; /* Zero past an IPv4 address. */
};

struct addresses {
    struct address *all;
    size_t count;
};

struct endpoint {
    struct address address;
    uint16_t port;
};

struct listening_socket {
    uint16_t port;
    uint32_t inode;
};

struct listeners {
    struct listening_socket *all;
    size_t count, room;
};

struct address address_from(int family, const void *bytes);
bool address_parse(struct address *address, const char *text);
bool address_is_loopback(const struct address *address);
bool addresses_include(const struct addresses *addresses, const struct address *address);

/* Both give what they could read, and `all` is the caller's to free. */
struct addresses addresses_read(void);
struct listeners listeners_read(void);

bool listeners_include(const struct listeners *listeners, uint16_t port);
/* Whether the process has a descriptor of one of those at that port. */
bool listener_is_held_by(const struct listeners *listeners, uint16_t port, pid_t pid);
/* Whether an interface here, such as a veth, has its other end in the namespace at `path`. */
bool is_linked_to(const char *path);
