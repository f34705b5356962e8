/*
 * Background work comes at a fixed rate, so it takes its part whatever the jobs do. The rest is
 * divided by weight with the rivals, who can use no more than a CPU each.
 *
 * The bounds rely on two properties: the speed never falls as threads are added, and the speed of
 * each thread never rises.
 */
#include "analysis/competition.h"

#include <math.h>

double speed_at_cpus(const struct competition *others, double cpus, double runnable)
{
    double left = cpus * (1 - others->background);
    double share = 1 / (1 + others->weight / (others->as_group ? 1 : runnable));

    return fmin(runnable, fmax(left * share, left - others->rivals));
}
