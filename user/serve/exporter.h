/* Keeps a live session running, and answers scrapers from it. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "serve/http.h"
#include "serve/system_watch.h"
#include "session/session.h"
#include "view/prometheus/owner_series.h"

/*
 * The main thread drains the probes by the clock alone. The HTTP thread renders the run at most
 * once an interval, and only when asked, so scrapers change nothing that is measured.
 */
struct exporter {
    struct session *session;
    int64_t started_ns; /* Since the Unix epoch. */
    _Atomic int64_t updated_ns;

    /* Over the session's analysis and what follows. Never held during a drain or while sending. */
    pthread_mutex_t lock;
    struct live_cost probe_cost;
    struct owner_series owners; /* Used only if the session has owners. */
    struct system_watch system; /* Likewise, if it has jobs. */
    bool page_is_current;
};

/* Starts the server's thread, which uses the exporter and its open session until http_close(). */
int exporter_start(struct exporter *exporter, struct http_server *server, struct error *error);
/* Until the session ends. */
int exporter_run(struct exporter *exporter, struct error *error);
