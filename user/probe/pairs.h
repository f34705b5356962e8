/* The loader's side of the table of pairs in bpf/common/blame.h. */
#pragma once

#include <bpf/libbpf.h>

#include "base/error.h"
#include "bpf/common/owner_maps.h"
#include "probe/mapping.h"

/* Zeroed memory may be closed. */
struct pair_table {
    struct mapping pair_mapping, state_mapping;
    struct pair *pairs;
    struct owner_state *state;
    uint32_t half_size;
    struct pair *taken; /* What the last cut ended, sorted by key. */
    uint32_t taken_count;
    bool missed_any; /* Some blame before that cut found no room. */
};

int pairs_open(struct pair_table *table, const struct bpf_object *object, uint32_t bits,
               struct error *error);
void pairs_close(struct pair_table *table);

/* Sends later blame to the other half of the table, and takes what is in this one. */
void pairs_cut(struct pair_table *table);
/* The first of the row's pairs among those taken, and how many it has. */
const struct pair *pairs_of_row(const struct pair_table *table, uint32_t row, uint32_t *count);
