/*
 * Running time is cut with the stations. The rest comes from comparing it with the kernel's times,
 * which cannot be wound back to the cut, so for that all clocks are read together just before.
 */
#include "kinds/cpu/clocks.h"

#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "kinds/cpu/kind.h"
#include "kinds/cpu/timesheet.h"
#include "probe/probe.h"

/*
 * A pause between reading the probe's clocks and the kernel's would pass for load, so a reading
 * that took over half a step of the latter is made again, up to this many times in all.
 */
#define READINGS_MAX 3

struct cpu_record {
    uint64_t stopwatch_at_cut;
    struct cpu_reading reading;
    struct timesheet sheet;
    struct cpu_time time; /* Up to the latest reading. */
};

struct cpu_clocks {
    const struct cpu_state *states;
    uint32_t count;
    int64_t probe_offset;
    FILE *kernel_file; /* NULL where the kernel's times cannot be had. */
    bool has_kernel_times;
    struct kernel_times *kernel;
    struct cpu_record records[];
};

struct cpu_clocks *cpu_clocks_new(const struct cpu_state *states, uint32_t count)
{
    struct cpu_clocks *clocks = calloc(1, sizeof(*clocks) + count * sizeof(*clocks->records));

    if (!clocks)
        return NULL;
    clocks->states = states;
    clocks->count = count;
    clocks->probe_offset = probe_clock_offset();
    clocks->kernel_file = kernel_times_open();
    clocks->kernel = calloc(count, sizeof(*clocks->kernel));
    if (clocks->kernel)
        return clocks;
    cpu_clocks_free(clocks);
    return NULL;
}

void cpu_clocks_free(struct cpu_clocks *clocks)
{
    if (!clocks)
        return;
    if (clocks->kernel_file)
        fclose(clocks->kernel_file);
    free(clocks->kernel);
    free(clocks);
}

/* As it would read if it were stopped at that time. */
static uint64_t stopwatch_at(const struct cpu_state *state, uint64_t ns)
{
    uint64_t stopwatch = __atomic_load_n(&state->stopwatch, __ATOMIC_RELAXED);

    return stopwatch & STOPWATCH_GOING ? stopwatch_toggled(stopwatch, ns) : stopwatch;
}

/* Returns how long it took. */
static int64_t read_together(struct cpu_clocks *clocks)
{
    int64_t now = monotonic_ns();

    for (uint32_t cpu = 0; cpu < clocks->count; cpu++) {
        const struct cpu_state *state = &clocks->states[cpu];

        clocks->records[cpu].reading = (struct cpu_reading){
            .now_ns = now,
            .running_ns = (int64_t)stopwatch_at(state, now + clocks->probe_offset) / 2,
            .yielding_ns = (int64_t)state->yielding_ns,
            .softirq_ns = (int64_t)__atomic_load_n(&state->softirq_ns, __ATOMIC_RELAXED),
        };
    }
    clocks->has_kernel_times =
        clocks->kernel_file &&
        kernel_times_read(clocks->kernel_file, clocks->kernel, clocks->count) == 0;
    return monotonic_ns() - now;
}

void cpu_clocks_read(struct cpu_clocks *clocks)
{
    int64_t step_ns = kernel_times_step_ns();

    for (int reading = 0; reading < READINGS_MAX; reading++)
        if (read_together(clocks) < step_ns / 2)
            break;
    for (uint32_t cpu = 0; cpu < clocks->count; cpu++) {
        struct cpu_record *record = &clocks->records[cpu];

        if (clocks->has_kernel_times)
            record->reading.kernel = clocks->kernel[cpu];
        record->time = timesheet_advance(&record->sheet, &record->reading, step_ns);
    }
}

double cpu_clocks_most_softirqs(const struct cpu_clocks *clocks)
{
    double most = 0;

    for (uint32_t cpu = 0; cpu < clocks->count; cpu++) {
        const struct cpu_time *time = &clocks->records[cpu].time;

        if (clocks->states[cpu].row != ROW_IGNORED && time->length_ns > 0)
            most = fmax(most, (double)time->softirq_ns / (double)time->length_ns);
    }
    return most;
}

/*
 * The stopwatch is read a moment after the cut and wound back to it. If the CPU woke or went idle
 * in that moment, the next interval makes up the difference.
 */
uint64_t cpu_clocks_take_running_ns(struct cpu_clocks *clocks, uint32_t cpu, uint64_t cut_ns)
{
    struct cpu_record *record = &clocks->records[cpu];
    uint64_t stopwatch = stopwatch_at(&clocks->states[cpu], cut_ns);
    int64_t advance = (int64_t)(stopwatch - record->stopwatch_at_cut);

    if (advance < 0)
        return 0;
    record->stopwatch_at_cut = stopwatch;
    return advance / 2;
}

static uint128_t no_more_than(int64_t ns, uint128_t limit)
{
    return (uint128_t)ns < limit ? (uint128_t)ns : limit;
}

/* The readings and the cuts are a moment apart, which must not carry a part past its whole. */
void cpu_clocks_describe(const struct cpu_clocks *clocks, uint32_t cpu, struct station *station)
{
    const struct cpu_time *time = &clocks->records[cpu].time;
    uint128_t *totals = station->totals, whole = station_sums(station).time_ns;
    uint128_t without_task = whole - totals[CPU_RUNNING_NS];

    totals[CPU_YIELDING_NS] = no_more_than(time->yielding_ns, totals[CPU_RUNNING_NS]);
    totals[CPU_INTERRUPT_NS] = no_more_than(time->interrupt_ns, without_task);
    totals[CPU_TIMED_SOFTIRQ_NS] = no_more_than(time->softirq_ns, without_task);
    totals[CPU_STOLEN_NS] = no_more_than(time->stolen_ns, whole);
    totals[CPU_STOLEN_IDLE_NS] =
        no_more_than(time->stolen_idle_ns, without_task - totals[CPU_INTERRUPT_NS]);
    if (!clocks->has_kernel_times)
        station->flags |= CPU_NO_KERNEL_TIMES;
}
