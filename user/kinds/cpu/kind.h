/* Run queues. A job is a task, from when it becomes runnable until it sleeps or migrates. */
#pragma once

#include "core/station.h"

enum cpu_flag {
    CPU_NO_KERNEL_TIMES = STATION_FIRST_FLAG_OF_KIND, /* Interrupts and stolen time are unknown. */
};

extern const struct kind cpu_kind;
extern const struct probe_kind cpu_probe;
extern const struct kind_figures cpu_figures;

/* Softirqs that were timed, beyond what the kernel's idle time shows. 0 within its rounding. */
double cpu_hidden_seconds(const struct station *station);
