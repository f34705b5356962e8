/* Reads the CPUs' clocks, the probe's and the kernel's, and adds their advance to the stations. */
#pragma once

#include "bpf/cpu/maps.h"
#include "core/station.h"

struct cpu_clocks;

/* `states` is the probe's mapped array, which must outlive this. NULL without memory. */
struct cpu_clocks *cpu_clocks_new(const struct cpu_state *states, uint32_t count);
void cpu_clocks_free(struct cpu_clocks *clocks);

/* Just before each cut. */
void cpu_clocks_read(struct cpu_clocks *clocks);
/* The largest share of the time between the last two readings that a CPU's timed softirqs took. */
double cpu_clocks_most_softirqs(const struct cpu_clocks *clocks);
/* Once for each CPU after a cut: the time that it ran tasks since the cut before. */
uint64_t cpu_clocks_take_running_ns(struct cpu_clocks *clocks, uint32_t cpu, uint64_t cut_ns);
/* Sets the other totals of time, in a station that has its running time. */
void cpu_clocks_describe(const struct cpu_clocks *clocks, uint32_t cpu, struct station *station);
