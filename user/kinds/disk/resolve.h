/* From what the user typed to the names of disks' stations. */
#pragma once

#include "core/selection.h"

/* The disk probe's resolve(): the names of disks and partitions, and globs. */
int disk_resolve(struct selector *selector, struct notes *notes, struct error *error);
/* Its resolve_path(): device nodes, links to them, and any file, for the disks under it. */
int disk_resolve_path(struct selection *resolved, const struct selector *asked, struct notes *notes,
                      struct error *error);
