/* A server's port. A job is a request, from its first byte to the first of its response. */
#pragma once

#include "core/kind.h"

extern const struct kind tcp_kind;
extern const struct probe_kind tcp_probe;
extern const struct kind_figures tcp_figures;

struct population tcp_population(const struct figures *port);
