/* Reads an interval's section of owners into its stations' ledgers. */
#pragma once

#include "recording/owner_names.h"
#include "recording/sheet.h"

/* One of the interval's stations, in the order of its counts. */
struct ledger_target {
    struct ledger *ledger; /* NULL to read past it. */
    uint128_t job_ns;
};

/* Zeroed memory is ready, once its names are open. */
struct owners_reader {
    struct owner_names names;
    struct series ids;
    struct sheet sheet;
};

/* Returns 0, -ENOMEM, or -EBADMSG for a section that is damaged or names an owner that is lost. */
int owners_decode(struct owners_reader *reader, const uint8_t *section, size_t size,
                  const struct ledger_target *targets, size_t target_count);
void owners_reader_close(struct owners_reader *reader);
