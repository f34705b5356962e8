/* A station's counts in a recording. docs/recording-format.md gives the layout, which is fixed. */
#pragma once

#include "core/station.h"
#include "recording/bits.h"

#define STORED_TOTALS_MAX 256
#define STORED_FLAGS_MAX 64

/* A station's totals and flags as the file numbers them. layout.h says what they mean. */
struct stored_totals {
    uint64_t flags;
    uint32_t count;
    uint128_t totals[STORED_TOTALS_MAX];
};

void counts_encode(struct bit_writer *writer, const struct station *station);
/*
 * Into a cleared station, but for its totals and flags. Returns 0, -ENOMEM, or -EBADMSG for counts
 * that no station can have.
 */
int counts_decode(struct bit_reader *reader, struct station *station, struct stored_totals *stored);
