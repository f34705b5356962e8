/* Transmit queues and receive backlogs. A job is a packet. */
#pragma once

#include "core/kind.h"

extern const struct kind net_kind;
extern const struct probe_kind net_probe;
extern const struct kind_figures net_figures;
