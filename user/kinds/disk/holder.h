/* The cgroup whose I/O limit holds back most of a disk's work. */
#pragma once

#include <bpf/libbpf.h>

#include "core/station.h"

/* Names it and its limit. If it cannot, it leaves the facts alone. */
void holder_read(const struct bpf_map *holders, uint32_t row, struct station_facts *facts);
