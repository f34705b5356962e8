/* What a recording holds that this opstat does not know, gathered so that the user hears it once.
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"

/* Zeroed memory is an empty list. */
struct skipped {
    char list[220]; /* What a note has room for: "the kind 'gpu', the section 'threads'". */
    bool has_more;
};

/* `what` is "kind", "total" or the like. `kind` is whose it is, or NULL. A NULL name is unnamed. */
void skipped_add(struct skipped *skipped, const char *what, const char *name, const char *kind);
/* Adds no note if nothing was skipped. */
void skipped_tell(const struct skipped *skipped, const char *file, struct notes *notes);
