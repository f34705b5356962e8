/* All stations over one stretch of time. Every source yields these, and they merge by addition. */
#pragma once

#include <stddef.h>

#include "core/station.h"
#include "core/work.h"

/*
 * A source refuses input with more stations than this, which bounds the memory that a file can
 * claim.
 */
#define OBSERVATION_STATIONS_MAX 10000

/* Zeroed memory is an empty observation. */
struct observation {
    int64_t start_ns;     /* Since the Unix epoch, or on a trace's own clock. */
    bool has_wall_clock;  /* Which of the two. */
    uint64_t duration_ns; /* Time observed. Each station's T(n) sum to it. */
    uint64_t gap_ns;      /* Time not observed, between the observations merged into this one. */
    uint64_t lost_events; /* Those that belong to no station, as when the station table is full. */
    struct station *stations; /* By kind, then by name, with numbers in numeric order. */
    size_t station_count, station_room;
    struct work work; /* The jobs' own, if their threads were followed. */
};

/* Drops the stations and zeroes the rest, but keeps their memory for reuse. */
void observation_clear(struct observation *observation);
void observation_free(struct observation *observation);

struct station *observation_find(const struct observation *observation, const struct kind *kind,
                                 const char *name);
/* Finds the station or adds it empty, which moves the others. NULL without memory. */
struct station *observation_station(struct observation *observation, const struct kind *kind,
                                    const char *name);
void observation_remove(struct observation *observation, size_t index);

/* Adds the observation that follows `into`. A station that one side lacks was empty then. */
int observation_merge(struct observation *into, const struct observation *next);
