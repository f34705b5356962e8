/* Words each way in which a recording's owners can fall short, with its size. */
#include "recording/owners_tally.h"

#include <math.h>

#include "recording/shares.h"

/* With this many bits, a time is within 0.2% and a share within 0.6 points. */
#define UNNOTICED_BITS 9
/*
 * Over a step of this many intervals the errors in shares have mostly made up for each other.
 * tests/unit/test_recorded_owners.c holds what is left of them.
 */
#define INTERVALS_TO_EVEN_OUT 60

void owners_tally_precision(struct owners_tally *tally, struct precision precision)
{
    if (precision.time_bits >= UNNOTICED_BITS && precision.share_bits >= UNNOTICED_BITS)
        return;
    if (!tally->rounded++ || precision.share_bits < tally->coarsest.share_bits)
        tally->coarsest = precision;
}

static void tell_of_unrecorded(const struct owners_tally *tally, const char *name,
                               bool is_whole_file, struct notes *notes)
{
    if (tally->unrecorded < tally->intervals)
        notes_add(notes,
                  "%llu of these intervals were recorded without --by: their work has no owner, or "
                  "counts as '" OWNER_OTHER "'",
                  (unsigned long long)tally->unrecorded);
    else
        notes_add(notes, "%s%s was recorded without --by, so it has no owners",
                  is_whole_file ? "" : "this part of ", name);
}

/* In percent, rounded up to a tenth, as befits a bound. */
static double percent_of_steps(double steps, unsigned bits)
{
    return ceil(ldexp(1000 * steps, -(int)bits)) / 10;
}

void owners_tally_tell(const struct owners_tally *tally, const char *name, bool is_whole_file,
                       uint64_t steps, struct notes *notes)
{
    if (tally->unrecorded)
        tell_of_unrecorded(tally, name, is_whole_file, notes);
    if (tally->damaged)
        notes_add(notes,
                  "%s is damaged: in %llu of its intervals the owners are lost, so their work has "
                  "no owner, or counts as '" OWNER_OTHER "'",
                  name, (unsigned long long)tally->damaged);
    if (tally->rounded && tally->intervals < INTERVALS_TO_EVEN_OUT * steps)
        notes_add(notes,
                  "%s rounds its many owners to stay small: over so short a time, an owner's "
                  "seconds may be off by %.1f%%, and a share of its delay by %.1f points",
                  name, percent_of_steps(1, tally->coarsest.time_bits),
                  percent_of_steps(ERROR_STEPS_MAX, tally->coarsest.share_bits));
}
