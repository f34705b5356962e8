/* Who delays whom, in words that are the same in every view. They hold untrusted names. */
#pragma once

#include "analysis/analyst.h"
#include "analysis/ownership.h"

/*
 * Where jobs wait for each other: one station, or all the members of a pool together, since a task
 * may wait at any CPU. Zeroed memory lies before the first place.
 */
struct place {
    const struct figures *first;
    size_t count;
    struct station_label name; /* "disk:sda" or "the CPUs" */
    const struct ownership *ownership;
    struct ownership pooled; /* The place's own. */
};

/*
 * Moves on to the next place whose kind has owners. Returns 1, or 0 after the last, or -ENOMEM.
 * Only after a 1 is there anything to free.
 */
int place_next(struct place *place, const struct analysis *analysis);
/* Makes a place of any stations of one kind, in memory that holds none. Returns 0 or -ENOMEM. */
int place_analyse(struct place *place, const struct figures *first, size_t count, enum grouping by);
void place_free(struct place *place);

/* Adds a sentence for each of the few owners whose waiting matters, the most telling first. */
void owner_findings(const struct place *place, struct notes *notes);
/* Adds a sentence if OWNER_OTHER holds a real share. Only a live run can be given more room. */
void owner_remarks(const struct place *place, bool is_live, struct notes *notes);
/* Why --by found no owners at all, and what would have some. */
const char *no_owners_advice(bool is_live);

/*
 * In place of the name of a cause that is the victim itself or a stand-in: "its own threads".
 * Otherwise empty.
 */
struct phrase delay_words(const struct kind *kind, const char *victim, const char *cause);
