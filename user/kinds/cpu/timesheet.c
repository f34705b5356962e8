/*
 * The time in which a CPU neither idled nor ran a task went to interrupts or to the hypervisor.
 * Taking it as that remainder costs nothing for each interrupt, and counts none twice: one that
 * lands on a task is in that task's running time, and ksoftirqd is a task. The kernel's columns for
 * interrupts could not serve, as they mix the two cases and miss whatever comes while an idle CPU's
 * tick is stopped.
 */
#include "kinds/cpu/timesheet.h"

#include <stdlib.h>

/*
 * Idle time is the sum of two columns, each rounded down to a step. A remainder within this many
 * steps is carried over. Fewer would show load on an idle CPU in short intervals, and more would
 * show real load late. tests/unit/test_timesheet.c holds both.
 */
#define ROUNDING_STEPS 2

static int64_t within(int64_t value, int64_t low, int64_t high)
{
    if (value > high)
        value = high;
    return value < low ? low : value;
}

static struct cpu_reading difference(const struct cpu_reading *to, const struct cpu_reading *from)
{
    return (struct cpu_reading){
        .now_ns = to->now_ns - from->now_ns,
        .running_ns = within(to->running_ns - from->running_ns, 0, to->now_ns - from->now_ns),
        .yielding_ns = to->yielding_ns - from->yielding_ns,
        .softirq_ns = to->softirq_ns - from->softirq_ns,
        .kernel = {.is_online = to->kernel.is_online && from->kernel.is_online,
                   .idle = to->kernel.idle - from->kernel.idle,
                   .tasks = to->kernel.tasks - from->kernel.tasks,
                   .interrupts = to->kernel.interrupts - from->kernel.interrupts,
                   .stolen = to->kernel.stolen - from->kernel.stolen},
    };
}

/*
 * Where the kernel only samples idle time too, a periodic task that the ticks keep hitting leaves a
 * remainder that is no interrupt. Its columns then add up, and name none.
 */
static int64_t most_without_task(const struct cpu_reading *span)
{
    const struct kernel_times *kernel = &span->kernel;
    int64_t named = kernel->interrupts + kernel->stolen;
    int64_t unnamed = llabs(span->now_ns - kernel->idle - kernel->tasks - named);

    return within(named + unnamed, 0, span->now_ns - span->running_ns);
}

static int64_t take_remainder(struct timesheet *sheet, const struct cpu_reading *span,
                              int64_t step_ns)
{
    int64_t rounding = ROUNDING_STEPS * step_ns;
    int64_t fresh = span->now_ns - span->kernel.idle - span->running_ns;
    int64_t owed = sheet->carried_ns + fresh;
    int64_t taken = within(fresh > rounding ? owed : owed - rounding, 0, most_without_task(span));

    sheet->carried_ns = within(owed - taken, -rounding, rounding);
    return taken;
}

/* Interrupts and the hypervisor yield to nobody, even where they land on a task that does. */
static int64_t truly_yielding(const struct cpu_reading *span, int64_t without_task_ns)
{
    int64_t yielding = within(span->yielding_ns, 0, span->running_ns);
    int64_t on_tasks = within(span->kernel.interrupts + span->kernel.stolen - without_task_ns, 0,
                              span->running_ns);

    if (!yielding || !span->kernel.is_online)
        return yielding;
    return (int64_t)((double)yielding * (1 - (double)on_tasks / (double)span->running_ns));
}

struct cpu_time timesheet_advance(struct timesheet *sheet, const struct cpu_reading *reading,
                                  int64_t step_ns)
{
    struct cpu_reading span = difference(reading, &sheet->last);
    struct cpu_time time = {.softirq_ns = span.softirq_ns, .length_ns = span.now_ns};
    int64_t remainder = 0;

    sheet->last = *reading;
    if (span.kernel.is_online) {
        remainder = take_remainder(sheet, &span, step_ns);
        time.stolen_ns = within(span.kernel.stolen, 0, span.now_ns);
        /* The kernel does not say when time was stolen, so its samples divide the remainder. */
        time.interrupt_ns = within(span.kernel.interrupts,
                                   within(remainder - time.stolen_ns, 0, remainder), remainder);
        time.stolen_idle_ns = remainder - time.interrupt_ns;
    }
    time.yielding_ns = truly_yielding(&span, remainder);
    return time;
}
