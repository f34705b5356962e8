/*
 * The loader's side of bpf/common/stations.h: a probe's rows and banks, sized, mapped and drained.
 */
#pragma once

#include <bpf/libbpf.h>

#include "base/error.h"
#include "probe/drain.h"

struct table_size {
    uint32_t rows;
    /* The first rows handed out get a pair of banks for each shard; the others a single pair. */
    uint32_t sharded_rows;
    bool per_cpu; /* As the probe was told. */
};

struct station_table;

/* Sizes the maps of an opened skeleton, loads it and maps them. */
int table_load(struct station_table **loaded, struct bpf_object_skeleton *skeleton,
               struct table_size size, struct error *error);
void table_free(struct station_table *table);

/*
 * Gives a station a row without waiting for its first event. A new table hands out rows in the
 * order 0, 1, 2... Returns the row, which the station may have had already, or -ENOSPC.
 */
int table_add(struct station_table *table, const struct station_key *key, struct error *error);
/* Tells the kernel that nobody wants this station, or takes that back. */
int table_ignore(struct station_table *table, const struct station_key *key, struct error *error);
int table_unignore(struct station_table *table, const struct station_key *key, struct error *error);
/* Whether find_station() gives a row to a key it has not seen. At first it does not. */
void table_admit_unknown(struct station_table *table, bool admit);

uint32_t table_row_count(const struct station_table *table);
/* NULL for a row that is not in use. */
const struct station_key *table_key(const struct station_table *table, uint32_t row);
/* The jobs present right now. */
uint32_t table_level(const struct station_table *table, uint32_t row);
/* During describe(): when the row's interval ended, by the probes' clock. */
uint64_t table_cut_ns(const struct station_table *table, uint32_t row);

/* The rest is for live.c. */

/* Ends the interval of every row in use, as nearly at one instant as can be. */
void table_cut(struct station_table *table);
/* Whether the last cut included this row. */
bool table_was_cut(const struct station_table *table, uint32_t row);
/* The epoch that it ended. */
uint32_t table_cut_epoch(const struct station_table *table, uint32_t row);
/* Replaces the counts of `station` with what the row counted before the cut. */
int table_collect(struct station_table *table, uint32_t index, struct window window,
                  struct station *station, struct error *error);
/* Events since the last call that found no row. */
uint64_t table_take_homeless(struct station_table *table);

/*
 * The first step in freeing a row: makes the directory forget its station, or with `ignore` turn it
 * away. The row is still drained, as jobs and events under way may still refer to it.
 */
int table_retire(struct station_table *table, uint32_t row, bool ignore, struct error *error);
enum row_state {
    ROW_ACTIVE,
    ROW_RETIRED,  /* Its station is gone. What it still counts is shown. */
    ROW_UNWANTED, /* Nobody asked for its station. What it still counts is discarded. */
};
enum row_state table_row_state(const struct station_table *table, uint32_t row);
/*
 * The second step: frees a retired row for another station. The row must have been idle for a whole
 * interval since. Then it has no job left to depart, and any program that looked it up before it
 * was retired has had that interval to finish.
 */
int table_recycle(struct station_table *table, uint32_t row, struct error *error);

const struct bpf_object *table_object(const struct station_table *table);
