/* What processes add to the analysis: their memory, and how long they run between page faults. */
#include "analysis/metrics.h"
#include "analysis/system.h"
#include "bpf/procs/maps.h"
#include "kinds/procs/kind.h"

static double read_mean_memory(const struct figures *figures, size_t total)
{
    return ratio(read_total_seconds(figures, total), figures->seconds, REASON_NO_TIME);
}

static double read_space_time(const struct figures *figures, size_t total)
{
    return ratio(read_total_seconds(figures, total), figures->timed_jobs, REASON_NO_TIMED_JOBS);
}

static double read_lifetime(const struct figures *figures, size_t total)
{
    return ratio(read_total_seconds(figures, total), read_total(figures, PROCS_MAJOR_FAULTS),
                 REASON_NO_MAJOR_FAULTS);
}

/* The processes present are the users, and one that ends is replaced without any thinking. */
struct population procs_population(const struct figures *processes)
{
    return (struct population){
        .users = processes->mean_queue,
        .mean_memory_bytes = read_mean_memory(processes, PROCS_MEMORY),
        .space_time = read_space_time(processes, PROCS_SPACE_TIME),
    };
}

static const struct metric metrics[] = {
    {"mean_memory_bytes", UNIT_BYTES, false, read_mean_memory, PROCS_MEMORY,
     "M: mean resident memory of all the processes present"},
    {"space_time", UNIT_BYTE_SECONDS, false, read_space_time, PROCS_SPACE_TIME,
     "Y: resident memory summed over a process's life, as a mean over those that exited"},
    {"cpu_seconds", UNIT_SECONDS, true, read_total_seconds, PROCS_CPU_NS,
     "CPU time that the processes used"},
    {"major_faults", UNIT_COUNT, true, read_total, PROCS_MAJOR_FAULTS,
     "Page faults that had to wait for a device"},
    {"lifetime", UNIT_SECONDS, false, read_lifetime, PROCS_CPU_NS, "CPU time per major fault"},
};

const struct kind_figures procs_figures = {
    .metrics = metrics,
    .metric_count = ARRAY_LENGTH(metrics),
    .headline =
        (const char *const[]){"mean_memory_bytes", "space_time", "major_faults", "lifetime", NULL},
};
