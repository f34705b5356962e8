/* What can be said of a model with a route without simulating it. */
#pragma once

#include "model/model.h"

/* The least time that a job spends at the station before its response, and at all of them. */
double route_least_residence(const struct model *model, size_t station);
double route_least_response(const struct model *model);
/* A throughput that no load can exceed. INFINITY if nothing queues. */
double route_throughput_bound(const struct model *model);
/* An estimate of the throughput that station k allows, given its competition. May be INFINITY. */
double route_station_limit(const struct model *model, size_t k);
/* The station to relieve first, or SIZE_MAX if nothing queues. */
size_t route_bottleneck(const struct model *model);
/* What a station's utilization is a share of: its servers, or its budget. */
double route_station_size(const struct model_station *station);
