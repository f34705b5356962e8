/*
 * Charges each drain's traffic to the queue's tightest limit: its link, or one of its shapers. The
 * charge is a time, so it adds up over intervals even if the limit changes between them.
 */
#pragma once

#include "core/station.h"

#define PS_PER_SECOND 1e12

struct transmit_queue;

/* Zeroed memory is a meter that has not begun. */
struct meter {
    double deferred_bytes;
    uint32_t tightest_handle; /* At the last drain. 0 for the link. */
    double tightest_rate;
    bool has_held; /* The facts then name the last holder, and not just the tightest shaper. */
};

/* Adds the drain's totals to `station`, and updates the row's `facts`. */
void meter_drain(struct meter *meter, const struct transmit_queue *queue, struct station *station,
                 struct station_facts *facts);
/* Whether a limit that was in use for this long is why the station's packets waited. */
bool is_held_back(const struct station *station, double serving_seconds);
