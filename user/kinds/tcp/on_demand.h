/*
 * Two of the tcp probe's programs run for every TCP read or freed packet in the machine, so each is
 * attached only while the traffic needs it.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct tcp_bpf;

/* Zeroed memory is its state at the start. The counts are over all ports. */
struct on_demand {
    uint64_t requests, connections, refusals; /* Since the last review. */
    int64_t reviewed_ns, refused_ns;
};

/* After each drain. `needs_reads` keeps the program for reads attached whatever the traffic. */
void on_demand_review(struct on_demand *demand, struct tcp_bpf *bpf, bool needs_reads);
