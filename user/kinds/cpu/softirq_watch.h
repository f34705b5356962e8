/* Switches the timing of softirqs on and off, on a kernel whose idle time can hide them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

struct cpu_bpf;

/* Zeroed memory never switches it on. */
struct softirq_watch {
    struct cpu_bpf *bpf;
    int64_t needed_ns; /* When it was last switched on, or found softirqs worth timing. */
};

/* Before the skeleton is attached, which then attaches the two programs only if they may tell. */
int softirq_watch_start(struct softirq_watch *watch, struct cpu_bpf *bpf, struct error *error);
/* At each drain. `share` is the most of the last interval that it timed on any one CPU. */
void softirq_watch_review(struct softirq_watch *watch, double share);
