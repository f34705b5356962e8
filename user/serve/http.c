/* Routes and connections, on libmicrohttpd. */
#include "serve/http.h"

#include <dlfcn.h>
#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <sys/resource.h>
#include <unistd.h>

/*
 * libmicrohttpd brings GnuTLS with it. Linked in, the two would add 3 MB and half the start-up
 * time to every other command, so only `serve` loads them. Packages must depend on it by hand.
 */
#define MICROHTTPD "libmicrohttpd.so.12"
#define MICROHTTPD_FUNCTIONS(each)                                                                 \
    each(start_daemon) each(stop_daemon) each(create_response_from_buffer)                         \
        each(add_response_header) each(queue_response) each(destroy_response)                      \
            each(get_connection_info)

/* Far above any number of scrapers, and below the usual limit of 1,024 descriptors. */
#define CLIENTS_MAX 512
/* Room for those that were told to go and have not been closed yet. */
#define CLIENTS_LEAVING_MAX 8
/* Longer than the usual periods of scraping, so that a scraper keeps its connection. */
#define IDLE_SECONDS_MAX 120

#define PLAIN_TEXT "text/plain; charset=utf-8"
#define METRICS_TEXT "text/plain; version=0.0.4; charset=utf-8"

struct microhttpd {
#define DECLARE(name) __typeof__(MHD_##name) *(name);
    MICROHTTPD_FUNCTIONS(DECLARE)
};

struct client {
    TAILQ_ENTRY(client) link;
    int socket; /* -1 once it has been told to go, and is off the list. */
};

struct http_server {
    struct microhttpd mhd;
    struct MHD_Daemon *daemon;
    int socket;
    struct http_content content;
    /* Each connection that is sending it holds a reference, so a new page need not wait. */
    struct MHD_Response *page;
    TAILQ_HEAD(, client) clients; /* First the one whose last request is the oldest. */
    unsigned client_count, client_limit;
};

static int load_microhttpd(struct microhttpd *mhd, struct error *error)
{
    void *library = dlopen(MICROHTTPD, RTLD_NOW);
    bool whole = library != NULL;

#define LOAD(name) whole = whole && (mhd->name = dlsym(library, "MHD_" #name));
    MICROHTTPD_FUNCTIONS(LOAD)
    if (!whole)
        return fail(error, -ELIBACC, "serving needs libmicrohttpd, so install it: %s", dlerror());
    return 0;
}

static void unlist(struct http_server *server, struct client *client)
{
    TAILQ_REMOVE(&server->clients, client, link);
    server->client_count--;
    client->socket = -1;
}

/* At the limit the longest silent client makes room, so stalled ones cannot lock others out. */
static struct client *admit(struct http_server *server, int socket)
{
    struct client *client = malloc(sizeof(*client));

    if (!client)
        return NULL;
    if (server->client_count >= server->client_limit) {
        struct client *oldest = TAILQ_FIRST(&server->clients);

        shutdown(oldest->socket, SHUT_RDWR);
        unlist(server, oldest);
    }
    client->socket = socket;
    TAILQ_INSERT_TAIL(&server->clients, client, link);
    server->client_count++;
    return client;
}

static void track_client(void *context, struct MHD_Connection *connection, void **slot,
                         enum MHD_ConnectionNotificationCode event)
{
    struct http_server *server = context;
    struct client *client = *slot;

    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        const union MHD_ConnectionInfo *info =
            server->mhd.get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD);

        *slot = info ? admit(server, info->connect_fd) : NULL;
        return;
    }
    if (client && client->socket >= 0)
        unlist(server, client);
    free(client);
}

static void note_request(struct http_server *server, struct MHD_Connection *connection)
{
    const union MHD_ConnectionInfo *info =
        server->mhd.get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT);
    struct client *client = info ? info->socket_context : NULL;

    if (client && client->socket >= 0) {
        TAILQ_REMOVE(&server->clients, client, link);
        TAILQ_INSERT_TAIL(&server->clients, client, link);
    }
}

/* Takes over `text`. NULL without memory. */
static struct MHD_Response *new_response(const struct microhttpd *mhd, char *text, size_t size,
                                         const char *type)
{
    struct MHD_Response *response =
        text ? mhd->create_response_from_buffer(size, text, MHD_RESPMEM_MUST_FREE) : NULL;

    if (!response) {
        free(text);
    } else if (!mhd->add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type) ||
               !mhd->add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD")) {
        mhd->destroy_response(response);
        response = NULL;
    }
    return response;
}

static enum MHD_Result reply(struct http_server *server, struct MHD_Connection *connection,
                             unsigned status, const char *text)
{
    struct MHD_Response *response =
        new_response(&server->mhd, strdup(text), strlen(text), PLAIN_TEXT);

    if (!response)
        return MHD_NO;

    enum MHD_Result result = server->mhd.queue_response(connection, status, response);

    server->mhd.destroy_response(response);
    return result;
}

static enum MHD_Result reply_metrics(struct http_server *server, struct MHD_Connection *connection)
{
    char *text = NULL;
    size_t size = 0;

    if (server->content.metrics(server->content.context, &text, &size) || text) {
        if (server->page)
            server->mhd.destroy_response(server->page);
        server->page = new_response(&server->mhd, text, size, METRICS_TEXT);
    }
    if (!server->page)
        return reply(server, connection, MHD_HTTP_INTERNAL_SERVER_ERROR, "out of memory\n");
    return server->mhd.queue_response(connection, MHD_HTTP_OK, server->page);
}

static enum MHD_Result route(struct http_server *server, struct MHD_Connection *connection,
                             const char *path)
{
    if (!strcmp(path, "/metrics"))
        return reply_metrics(server, connection);
    if (strcmp(path, "/healthz"))
        return reply(server, connection, strcmp(path, "/") ? MHD_HTTP_NOT_FOUND : MHD_HTTP_OK,
                     "opstat serves /metrics and /healthz\n");
    if (server->content.is_healthy(server->content.context))
        return reply(server, connection, MHD_HTTP_OK, "ok\n");
    return reply(server, connection, MHD_HTTP_SERVICE_UNAVAILABLE,
                 "the counters have not been read on time\n");
}

static enum MHD_Result answer(void *context, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *body,
                              size_t *body_size, void **request)
{
    struct http_server *server = context;

    (void)version;
    (void)body;
    if (strcmp(method, MHD_HTTP_METHOD_GET) && strcmp(method, MHD_HTTP_METHOD_HEAD))
        return reply(server, connection, MHD_HTTP_METHOD_NOT_ALLOWED, "use GET\n");
    /* An answer before the request's end would cost the client its connection. */
    if (!*request || *body_size) {
        *request = server;
        *body_size = 0;
        return MHD_YES;
    }
    note_request(server, connection);
    return route(server, connection, path);
}

/* Clients may never take the descriptors that the probes need to read sysfs. */
static unsigned client_limit(void)
{
    struct rlimit files;

    if (getrlimit(RLIMIT_NOFILE, &files) || files.rlim_cur / 2 >= CLIENTS_MAX)
        return CLIENTS_MAX;
    return (unsigned)files.rlim_cur / 4 + 1;
}

int http_open(struct http_server **server, int socket, struct error *error)
{
    *server = calloc(1, sizeof(**server));
    if (!*server) {
        close(socket);
        return fail_no_memory(error);
    }
    (*server)->socket = socket;
    (*server)->client_limit = client_limit();
    TAILQ_INIT(&(*server)->clients);

    int result = load_microhttpd(&(*server)->mhd, error);

    if (result) {
        http_close(*server);
        *server = NULL;
    }
    return result;
}

int http_start(struct http_server *server, const struct http_content *content, struct error *error)
{
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, server->socket, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, server->client_limit + CLIENTS_LEAVING_MAX, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS_MAX, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, 16 << 10, NULL},
        {MHD_OPTION_NOTIFY_CONNECTION, (intptr_t)track_client, server},
        {MHD_OPTION_END, 0, NULL},
    };

    server->content = *content;
    server->daemon =
        server->mhd.start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL, answer,
                                 server, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (!server->daemon)
        return fail(error, -EIO,
                    "cannot start the HTTP server: check the limits on threads and "
                    "open files");
    return 0;
}

void http_close(struct http_server *server)
{
    if (!server)
        return;
    if (server->daemon)
        server->mhd.stop_daemon(server->daemon);
    else
        close(server->socket);
    if (server->page)
        server->mhd.destroy_response(server->page);
    free(server);
}
