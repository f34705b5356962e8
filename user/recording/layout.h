/*
 * How a recording describes itself. Intervals store totals, flags and sections by number, to stay
 * small. Each run has a layout, a JSON text that names those numbers. A recorder writes its own
 * numbers and says what they are, and a reader matches the names with its own.
 */
#pragma once

#include <jansson.h>

#include "core/provenance.h"
#include "recording/counts.h"
#include "recording/skipped.h"

/* This program's layout for a run with those options. The caller frees it. NULL without memory. */
char *layout_encode(const struct provenance *run);

/* What one of the file's numbers stands for. */
struct meaning {
    const char *name;               /* NULL if the layout does not name it. */
    const struct stored_name *ours; /* NULL if this program has nothing of that name. */
};

struct kind_layout {
    struct meaning totals[STORED_TOTALS_MAX], flags[STORED_FLAGS_MAX];
    uint64_t unrecorded; /* As in struct station. */
};

/* Zeroed memory may be freed. */
struct layout {
    json_t *json;                        /* Holds the names. */
    struct kind_layout kinds[KINDS_MAX]; /* By kind_index(). */
};

/* Replaces the layout. False if the text is none. */
bool layout_decode(struct layout *layout, const char *text);
void layout_free(struct layout *layout);

/* Gives the station the totals and flags that this program knows, and names the rest that are set.
 */
void layout_apply(const struct layout *layout, const struct stored_totals *stored,
                  struct station *station, struct skipped *skipped);
/* Sets the --by and --whole-machine of the layout's runs. */
void layout_options(const struct layout *layout, struct provenance *run);
/* NULL if the layout does not name it. */
const char *layout_section_name(const struct layout *layout, uint32_t number);
bool layout_has_section(const struct layout *layout, const char *name);
