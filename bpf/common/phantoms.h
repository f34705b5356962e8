/*
 * Estimates how phantoms overlapped. A phantom is a job that is still counted because its departure
 * was missed. Two at the same time hide less idle time than two in turn, so user/probe/levels.c
 * needs the overlap to correct the busy time.
 */
#pragma once

#include <linux/types.h>

/*
 * Only the longest unbroken stretch with phantoms is remembered, so overlap elsewhere can be
 * missed. So can that of two repairs that race: this is an estimate, and takes no lock.
 */
struct phantoms {
    __u64 from_ns, until_ns;
    __u64 overlap_ns; /* The phantoms' summed time, less the time with at least one. */
};

/* Joins a phantom's stretch to the remembered one if they touch, and otherwise keeps the longer. */
static inline __attribute__((always_inline)) void phantoms_add(struct phantoms *phantoms,
                                                               __u64 from_ns, __u64 until_ns)
{
    __u64 known_from = phantoms->from_ns, known_until = phantoms->until_ns;
    __u64 both_from = from_ns > known_from ? from_ns : known_from;
    __u64 both_until = until_ns < known_until ? until_ns : known_until;

    if (both_from <= both_until) {
        phantoms->overlap_ns += both_until - both_from;
        phantoms->from_ns = from_ns + known_from - both_from;
        phantoms->until_ns = until_ns + known_until - both_until;
    } else if (until_ns + known_from > known_until + from_ns) {
        phantoms->from_ns = from_ns;
        phantoms->until_ns = until_ns;
    }
}
