/* Works out what a CPU did besides running tasks, from the kernel's times and the probe's. */
#pragma once

#include "kinds/cpu/kernel_times.h"

/* One CPU's clocks, read together. Only differences between two readings mean anything. */
struct cpu_reading {
    int64_t now_ns, running_ns, yielding_ns, softirq_ns;
    struct kernel_times kernel;
};

/* Zeroed memory awaits its first reading. */
struct timesheet {
    struct cpu_reading last;
    int64_t carried_ns; /* Time without a task that may be only rounding. Either sign. */
};

/* Of the time between two readings. None is negative. */
struct cpu_time {
    int64_t interrupt_ns;   /* With no task running. */
    int64_t stolen_ns;      /* Whether or not a task was running. */
    int64_t stolen_idle_ns; /* The part of that with no task running. */
    int64_t yielding_ns;
    int64_t softirq_ns, length_ns; /* The first as the probe timed it, with no task running. */
};

/* `step_ns` is the step of the kernel's times. */
struct cpu_time timesheet_advance(struct timesheet *sheet, const struct cpu_reading *reading,
                                  int64_t step_ns);
