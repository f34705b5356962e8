/* The loader's side of bpf/stations.h: a probe's rows and banks, sized, mapped and drained. */
#pragma once

#include <bpf/libbpf.h>

#include "base/error.h"
#include "core/station.h"

struct table_size {
    uint32_t rows;
    /* The first rows handed out get a bank for each group of CPUs; the others a single one. */
    uint32_t sharded_rows;
};

struct station_table;

/* Sizes the maps of an opened skeleton's object, loads it and maps them. */
int table_load(struct station_table **table, struct bpf_object *object, struct table_size size,
               struct error *error);
void table_free(struct station_table *table);

/* Gives a station a row before any event of it, in the order 0, 1, 2... Returns the row. */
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
