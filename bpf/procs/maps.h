/* What the procs probe, its loader and its analysis agree on. */
#pragma once

#include "bpf/common/maps.h"

/* The station of a bare `procs`. A cgroup of this name must be written "/command". */
#define PROCS_OF_COMMAND "command"

/* Recordings store totals by name, so a new one needs a name in user/kinds/procs/kind.c. */
enum procs_total {
    /* These two are in byte-nanoseconds. The probe counts page-ticks, which the loader converts. */
    PROCS_MEMORY = TOTAL_FIRST_OF_KIND, /* What all processes held during the interval. */
    PROCS_SPACE_TIME,                   /* What the timed ones held during their whole lives. */
    PROCS_CPU_NS,
    PROCS_MAJOR_FAULTS,
};

/* The rest concerns only the live probe. */

/* Every fork, exit and change of memory on the machine loops over the stations in use. */
#define PROCS_STATIONS_MAX 32
/*
 * Memory is summed over ticks of 66 us. Coarser ticks blur short-lived processes. Finer ones
 * shorten the 39 hours that a signed 32-bit difference spans, within which a drain must come.
 */
#define PROCS_TICK_SHIFT 16

/* The argument of the program that makes a row follow a cgroup. */
struct cgroup_choice {
    __u32 row;
    __u32 fd; /* The caller's descriptor of the cgroup's directory. It must stay open. */
};
