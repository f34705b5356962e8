/* The section of an interval that holds the jobs' own work: see docs/recording-format.md. */
#pragma once

#include "core/work.h"
#include "recording/bits.h"
#include "recording/skipped.h"

/* Replaces what the writer holds. */
void work_encode(struct bit_writer *section, const struct work *work);
/* Into empty work. Returns 0, -ENOMEM or -EBADMSG. */
int work_decode(struct bit_reader section, struct work *work, struct skipped *skipped);
