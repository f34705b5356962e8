/* Parses --listen and binds to it, before the privilege to take a low port is given up. */
#include "serve/listener.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/units.h"

struct endpoint {
    char host[NI_MAXHOST]; /* Empty: every address. */
    char port[NI_MAXSERV];
};

static int parse_endpoint(struct endpoint *endpoint, const char *text, struct error *error)
{
    const char *colon = strrchr(text, ':');
    const char *host = colon ? text : "127.0.0.1";
    size_t length = colon ? (size_t)(colon - text) : strlen(host);
    bool bracketed = length > 2 && host[0] == '[' && host[length - 1] == ']';
    uint64_t port;

    if (parse_count(colon ? colon + 1 : text, &port, error) || port > UINT16_MAX ||
        length >= sizeof(endpoint->host) || (!bracketed && strcspn(host, ":[]") < length))
        return fail(error, -EINVAL,
                    "--listen takes ADDRESS:PORT with a port up to 65535, such as " DEFAULT_LISTEN
                    " or [::1]:9747, not '%.300s'",
                    text);
    snprintf(endpoint->host, sizeof(endpoint->host), "%.*s", (int)length - 2 * bracketed,
             host + bracketed);
    snprintf(endpoint->port, sizeof(endpoint->port), "%u", (unsigned)port);
    return 0;
}

/* Returns the socket, or a negative errno. */
static int listen_on(const struct addrinfo *address)
{
    const int on = 1, off = 0;
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);

    if (fd < 0)
        return -errno;
    if (setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) ||
        (address->ai_family == AF_INET6 &&
         setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof(off))) ||
        bind(fd, address->ai_addr, address->ai_addrlen) || listen(fd, SOMAXCONN)) {
        int code = -errno;

        close(fd);
        return code;
    }
    return fd;
}

/* Goes on to another address only if this machine lacks the one before. */
static int listen_on_first(const struct addrinfo *addresses, int preferred_family)
{
    int result = -EAFNOSUPPORT;

    for (int preferred = 1; preferred >= 0; preferred--)
        for (const struct addrinfo *at = addresses; at; at = at->ai_next)
            if ((at->ai_family == preferred_family) == preferred &&
                (result == -EAFNOSUPPORT || result == -EADDRNOTAVAIL))
                result = listen_on(at);
    return result;
}

static const char *remedy_for(int code)
{
    if (code == -EACCES)
        return "a port below 1024 needs CAP_NET_BIND_SERVICE, so choose another with --listen";
    if (code == -EADDRINUSE)
        return "stop what has the port, or choose another with --listen";
    return "give --listen an address of this machine";
}

/* Port 0 leaves the choice to the kernel, so ask it. */
static int name_listener(struct listener *listener, struct error *error)
{
    struct sockaddr_storage bound = {0};
    socklen_t size = sizeof(bound);
    struct endpoint name;

    if (getsockname(listener->socket, (struct sockaddr *)&bound, &size) ||
        getnameinfo((struct sockaddr *)&bound, size, name.host, sizeof(name.host), name.port,
                    sizeof(name.port), NI_NUMERICHOST | NI_NUMERICSERV)) {
        close(listener->socket);
        return fail(error, -EIO, "cannot read back the address to listen on");
    }
    snprintf(listener->address, sizeof(listener->address),
             bound.ss_family == AF_INET6 ? "[%s]:%s" : "%s:%s", name.host, name.port);
    return 0;
}

int listener_open(struct listener *listener, const char *text, struct error *error)
{
    const struct addrinfo wanted = {.ai_flags = AI_PASSIVE | AI_NUMERICSERV,
                                    .ai_socktype = SOCK_STREAM};
    struct addrinfo *addresses;
    struct endpoint endpoint;
    int result = parse_endpoint(&endpoint, text, error);

    if (result)
        return result;
    result =
        getaddrinfo(endpoint.host[0] ? endpoint.host : NULL, endpoint.port, &wanted, &addresses);
    if (result)
        return fail(error, -EINVAL, "cannot listen on %s: %s; %s", text, gai_strerror(result),
                    remedy_for(0));
    /* IPv6's wildcard takes IPv4 as well. */
    result = listen_on_first(addresses, endpoint.host[0] ? AF_INET : AF_INET6);
    freeaddrinfo(addresses);
    if (result < 0)
        return fail(error, result, "cannot listen on %s: %s; %s", text, strerror(-result),
                    remedy_for(result));
    listener->socket = result;
    return name_listener(listener, error);
}
