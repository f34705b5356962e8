/* What became of the owners in the intervals that were read, and the remarks that follow from it.
 */
#pragma once

#include "base/error.h"
#include "recording/sheet.h"

/* Zeroed memory has counted nothing. All but the last count intervals. */
struct owners_tally {
    uint64_t intervals;
    uint64_t unrecorded; /* Their run had no --by. */
    uint64_t damaged;    /* The stations' own counts are intact. */
    uint64_t rounded;    /* By enough to show in a table. */
    struct precision coarsest;
};

void owners_tally_precision(struct owners_tally *tally, struct precision precision);
/* For a reader who asked for owners, and was given the intervals in that many steps. */
void owners_tally_tell(const struct owners_tally *tally, const char *name, bool is_whole_file,
                       uint64_t steps, struct notes *notes);
