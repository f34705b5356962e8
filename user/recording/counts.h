/* A station's counts in a recording. docs/recordings.md gives the layout, which is fixed. */
#pragma once

#include "core/station.h"
#include "recording/bits.h"

void counts_encode(struct bit_writer *writer, const struct station *station);
/* Into a cleared station. Returns 0, -ENOMEM, or -EBADMSG for counts that no station can have. */
int counts_decode(struct bit_reader *reader, struct station *station);
