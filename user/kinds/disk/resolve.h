#pragma once

#include "core/selection.h"

/* The disk probe's resolve(): names, globs, device nodes, links, partitions and mount points. */
int disk_resolve(struct selector *selector, struct notes *notes, struct error *error);
