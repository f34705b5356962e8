/* Reads what recorder.h wrote. */
#pragma once

#include "core/reader.h"

/* A file that `is_copy` has no writer and no log, and may be unlinked once this returns. */
int recording_open(struct reader **reader, const char *path, bool is_copy, struct reading *reading,
                   struct error *error);
