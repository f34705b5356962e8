/* Turns a recording's rows into observations, by what the file says of its stations and layouts. */
#pragma once

#include "recording/rows.h"
#include "recording/skipped.h"

struct decoder;

/* The arguments outlive it. Stations that `selection` leaves out are read past. */
int decoder_open(struct decoder **opened, const struct rows *rows,
                 const struct selection *selection, struct skipped *skipped, struct error *error);
/* Replaces `observation`. Returns 0, -ENOMEM, or -EBADMSG for an interval that is damaged. */
int decoder_read(struct decoder *decoder, const struct interval_row *row,
                 struct observation *observation);
void decoder_close(struct decoder *decoder);
