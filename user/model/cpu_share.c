/*
 * Background work comes at a fixed rate, so it takes its part whatever the jobs do. The rest is
 * divided by weight with the rivals, who can use no more than a CPU each.
 *
 * The bounds rely on two properties: the speed never falls as threads are added, and the speed of
 * each thread never rises.
 */
#include "model/cpu_share.h"

#include <math.h>

double cpu_share_speed(const struct model_station *cpus, double runnable)
{
    const struct competition *others = &cpus->competition;
    double left = cpus->servers * (1 - others->background);
    double share = 1 / (1 + others->weight / (others->as_group ? 1 : runnable));

    return fmin(runnable, fmax(left * share, left - others->rivals));
}
