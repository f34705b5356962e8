/* The exporter's HTTP side: one thread that answers all scrapers from one shared page. */
#pragma once

#include <stdbool.h>

#include "base/error.h"

/* Called on the server's thread, never while it waits for a client. */
struct http_content {
    void *context;
    /*
     * Sets `*text` to a new page from malloc(), or leaves it NULL if the last one still holds.
     * Returns 0 or -ENOMEM.
     */
    int (*metrics)(void *context, char **text, size_t *size);
    bool (*is_healthy)(void *context);
};

struct http_server;

/* Takes over the listening socket, also on failure. Answers nothing until http_start(). */
int http_open(struct http_server **server, int socket, struct error *error);
int http_start(struct http_server *server, const struct http_content *content, struct error *error);
void http_close(struct http_server *server);
