/* The address that `serve` listens on. */
#pragma once

#include <netdb.h>

#include "base/error.h"

#define DEFAULT_LISTEN "127.0.0.1:9747"

struct listener {
    int socket;
    char address[NI_MAXHOST + NI_MAXSERV + 3]; /* As bound, for a URL: "[::1]:9747". */
};

/* "HOST:PORT", "[IPV6]:PORT", ":PORT" for every address, or "PORT" for loopback. */
int listener_open(struct listener *listener, const char *text, struct error *error);
