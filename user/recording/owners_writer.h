/* Writes an interval's section of owners, as finely as the room for it allows. */
#pragma once

#include "core/observation.h"
#include "recording/debts.h"
#include "recording/owner_names.h"
#include "recording/sheet.h"

/* Zeroed memory is ready, once its names are open. */
struct owners_writer {
    struct owner_names names;
    struct debts debts;
    size_t grain; /* That of the last interval. */
    struct sheet sheet;
    struct bit_writer section;
};

/*
 * Replaces `writer->section`. `counts_size` is the bytes that the stations' own counts took.
 * Returns 0, -ENOMEM, or -EIO where SQLite failed.
 */
int owners_encode(struct owners_writer *writer, const struct observation *observation,
                  size_t counts_size);
void owners_writer_close(struct owners_writer *writer);
