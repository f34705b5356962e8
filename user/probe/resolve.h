/* From what the user typed to stations of known kinds. */
#pragma once

#include "core/selection.h"

/* Appends `selector` to `resolved` with its kind set and its path or link turned into a name. */
int resolve_selector(struct selection *resolved, const struct selector *selector,
                     struct notes *notes, struct error *error);
