/* Sizes the maps in which a probe counts by owner, and drains them into its stations' ledgers. */
#pragma once

#include <bpf/libbpf.h>

#include "bpf/common/owner_maps.h"
#include "probe/drain.h"
#include "probe/live.h"

/* An id has 16 bits, and a ledger must have room for all that are active at once. */
#define OWNERS_MAX 4000

/* How a kind's probe tells who holds the server. */
enum turn_source {
    TURNS_SEEN,     /* It sees each turn begin, so the holder's is still going at a cut. */
    TURNS_INFERRED, /* A completion ends a turn: see STATION_TURNS_INFERRED. */
};

struct owner_plan {
    uint32_t rows;
    uint32_t pairs_per_row; /* On average. Blame for pairs past that goes to OWNER_OTHER. */
    enum turn_source turns;
};

struct owner_tables;

/* Before loading. Without --by it leaves `sizes` zero, and that is all. */
int owners_size(struct bpf_object *object, struct owner_sizes *sizes, struct owner_plan plan,
                const struct live_options *options, struct error *error);
/* After loading, and before attaching. With sizes of zero it leaves `opened` alone. */
int owners_open(struct owner_tables **opened, const struct bpf_object *object,
                struct owner_sizes sizes, struct owner_plan plan, struct error *error);
void owners_close(struct owner_tables *tables);

/* The rest is for live.c, in this order for each drain. */

void owners_prepare(struct owner_tables *tables);
/* For a station that has its own counts already, from this epoch of its row. */
int owners_collect(struct owner_tables *tables, uint32_t row, uint32_t epoch, struct window window,
                   struct station *station, struct error *error);
int owners_finish(struct owner_tables *tables, struct window window, struct error *error);
/* Says which limits were reached, each once in a run. `stations` is the kind's plural. */
void owners_remark(struct owner_tables *tables, const char *stations, struct notes *notes);
