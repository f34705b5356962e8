/* A server's port. A job is a request, from its first byte to the first of its response. */
#pragma once

#include "core/station.h"

/* The probe could not look into packets, so it knew no protocol. */
#define TCP_PAYLOAD_UNREAD STATION_FIRST_FLAG_OF_KIND

extern const struct kind tcp_kind;
extern const struct probe_kind tcp_probe;
extern const struct kind_figures tcp_figures;

struct population tcp_population(const struct figures *port);
