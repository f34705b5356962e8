/* From what the user typed to the name of a disk's station. */
#pragma once

#include "core/selection.h"

/* The disk probe's resolve(): names, globs, device nodes, links, partitions and mount points. */
int disk_resolve(struct selector *selector, struct notes *notes, struct error *error);
