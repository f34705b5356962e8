/* Finds the steady loads in a recording that was read in pieces. */
#pragma once

#include "model/fit.h"

/* More would find shorter stretches, but each would be noisier. A reader may give a few more. */
#define PIECES_WANTED 48
#define PIECES_MAX 64
#define NO_GROUP (-1)

struct piece {
    double load; /* Users, or jobs a second. */
    double jobs;
    int group; /* From 0, in rising order of load; or NO_GROUP where it is idle or unsteady. */
};

/* `whole` is the same recording in one piece. Returns 0 or -ENOMEM. */
int piece_measure(struct piece *piece, const struct observation *observation,
                  const struct jobs_spec *jobs, const struct measured_system *whole);
/* Returns the number of groups, or 0 if the recording is best taken whole. */
int pieces_group(struct piece *pieces, size_t count);
