/* Turns a recording's rows into observations, by what the file says of its stations and layouts. */
#pragma once

#include "import/source.h"
#include "recording/owners_tally.h"
#include "recording/rows.h"
#include "recording/skipped.h"

struct decoder;

/* The arguments outlive it. Stations and owners that the options leave out are read past. */
int decoder_open(struct decoder **opened, const struct rows *rows,
                 const struct source_options *options, struct skipped *skipped,
                 struct error *error);
/* Replaces `observation`. Returns 0, -ENOMEM, or -EBADMSG for an interval that is damaged. */
int decoder_read(struct decoder *decoder, const struct interval_row *row,
                 struct observation *observation);
/* Sets the run's --by and --whole-machine, unless its layout is lost. */
void decoder_options(struct decoder *decoder, int64_t run, struct provenance *provenance);
/* Of the intervals that it has read. */
const struct owners_tally *decoder_owners_tally(const struct decoder *decoder);
void decoder_close(struct decoder *decoder);
