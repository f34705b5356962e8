/*
 * What CPUs add to the analysis: a load that counts all that kept them from idling, running apart
 * from waiting, and waiting apart from throttling.
 */
#include "analysis/metrics.h"
#include "analysis/system.h"
#include "bpf/cpu/maps.h"
#include "kinds/cpu/kind.h"

/*
 * Throttling is worth a remark from this share of the tasks' time. Lower, a quota that is barely
 * touched draws remarks; higher, its waits pass for contention.
 */
#define THROTTLED_SHARE 0.05
/*
 * Interrupts, stolen time and work that yields are each worth a remark from this share of the
 * interval. Lower, the rounding of the kernel's times draws remarks; higher, a load goes
 * unexplained.
 */
#define REMARKABLE_SHARE 0.10

/* Softirqs that the kernel's idle time hides count past this share, and that time's rounding. */
#define HIDDEN_SHARE 0.05
#define ROUNDING_SECONDS 0.02

static double read_waiting(const struct figures *figures, size_t running)
{
    double waiting = figures->job_seconds - read_total_seconds(figures, running);

    return waiting < 0 ? 0 : waiting;
}

static double read_kernel_time(const struct figures *figures, size_t total)
{
    return figures->station->flags & CPU_NO_KERNEL_TIMES ? undefined(REASON_NOT_OBSERVABLE)
                                                         : read_total_seconds(figures, total);
}

double cpu_hidden_seconds(const struct station *station)
{
    const uint128_t *totals = station->totals;
    double hidden = seconds_of(totals[CPU_TIMED_SOFTIRQ_NS]) -
                    seconds_of(totals[CPU_INTERRUPT_NS] + totals[CPU_STOLEN_IDLE_NS]);
    double least = HIDDEN_SHARE * seconds_of(station_sums(station).time_ns) + ROUNDING_SECONDS;

    return hidden > least ? hidden : 0;
}

static double read_hidden(const struct figures *figures, size_t total)
{
    double timed = read_total(figures, total);

    return isnan(timed) ? timed : cpu_hidden_seconds(figures->station);
}

static const struct metric metrics[] = {
    {"running_seconds", UNIT_SECONDS, true, read_total_seconds, CPU_RUNNING_NS,
     "Time the CPU ran a task; below B under throttling"},
    {"waiting_seconds", UNIT_SECONDS, true, read_waiting, CPU_RUNNING_NS,
     "Time that all tasks together were runnable but not running"},
    {"throttled_seconds", UNIT_SECONDS, true, read_total_seconds, CPU_THROTTLED_NS,
     "The part of that waiting due to a cgroup's quota, counted as each wait ends"},
    {"interrupt_seconds", UNIT_SECONDS, true, read_kernel_time, CPU_INTERRUPT_NS,
     "Time in interrupts and softirqs with no task running. It counts in load"},
    {"stolen_seconds", UNIT_SECONDS, true, read_kernel_time, CPU_STOLEN_NS,
     "Time that the hypervisor gave to others. It counts in load"},
    {"yielding_seconds", UNIT_SECONDS, true, read_total_seconds, CPU_YIELDING_NS,
     "The part of the running time that other work would displace: SCHED_IDLE, nice 19, cpu.idle"},
    {"hidden_softirq_seconds", UNIT_SECONDS, false, read_hidden, CPU_TIMED_SOFTIRQ_NS,
     "Time in softirqs that this kernel takes for idle time, so that load leaves it out"},
};

/* 0 for a total that an older opstat did not record. */
static double counted_seconds(const struct figures *figures, enum cpu_total total)
{
    return seconds_of(figures->station->totals[total]);
}

static double share_of_time(const struct figures *figures, enum cpu_total total)
{
    return counted_seconds(figures, total) / figures->seconds;
}

/* A throttled task is present while its CPU does no work, so this can be less than B. */
static double serving_seconds(const struct figures *figures)
{
    double running = read_total_seconds(figures, CPU_RUNNING_NS);

    /* It is read a moment apart from the cut, which can give it a little more than the interval. */
    return running > figures->seconds ? figures->seconds : running;
}

/* What was stolen from a running task is in its running time already. */
static double seconds_not_idle(const struct figures *figures)
{
    double seconds = serving_seconds(figures) + counted_seconds(figures, CPU_INTERRUPT_NS) +
                     counted_seconds(figures, CPU_STOLEN_IDLE_NS);

    return seconds > figures->seconds ? figures->seconds : seconds;
}

static double load_with_hidden(const struct figures *figures)
{
    return figures->capacity.load + cpu_hidden_seconds(figures->station) / figures->seconds;
}

/* The load that new work would have to compete with. */
static double firm_load(const struct figures *figures)
{
    return load_with_hidden(figures) - share_of_time(figures, CPU_YIELDING_NS);
}

static bool is_throttled(const struct figures *figures)
{
    return counted_seconds(figures, CPU_THROTTLED_NS) > THROTTLED_SHARE * figures->job_seconds;
}

/* A saturated CPU may hold throttled tasks too. Then the cause of most of the waiting is named. */
static enum limiter find_limiter(const struct figures *figures)
{
    double throttled = counted_seconds(figures, CPU_THROTTLED_NS);
    bool is_saturated = firm_load(figures) >= SATURATED_UTILIZATION;

    if (is_throttled(figures) &&
        (!is_saturated || 2 * throttled > read_waiting(figures, CPU_RUNNING_NS)))
        return LIMITER_CGROUP;
    return is_saturated ? LIMITER_SERVERS : LIMITER_NONE;
}

/* A CPU is known to be one server, whose capacity is its throughput if it never idled. */
static void adjust(struct figures *figures)
{
    struct capacity *capacity = &figures->capacity;
    double not_idle = seconds_not_idle(figures);

    capacity->servers = 1;
    capacity->load = ratio(not_idle, figures->seconds, REASON_NO_TIME);
    capacity->job_service_time =
        ratio(serving_seconds(figures), figures->completions, REASON_NO_COMPLETIONS);
    capacity->capacity =
        ratio(1, ratio(not_idle, figures->completions, REASON_NO_COMPLETIONS), REASON_NEVER_BUSY);
    capacity->at_least = capacity->capacity;
    capacity->response_time =
        ratio(capacity->job_service_time, 1 - capacity->load, REASON_ALWAYS_BUSY);
    capacity->error = ratio(figures->response_time - capacity->response_time,
                            capacity->response_time, REASON_NEVER_BUSY);
    figures->limited_by = find_limiter(figures);
}

static void remark_on_yielding(const struct figures *figures, struct notes *notes)
{
    double yielding = share_of_time(figures, CPU_YIELDING_NS), rest = fmax(firm_load(figures), 0);

    if (yielding >= REMARKABLE_SHARE)
        notes_add(notes,
                  "work that yields (SCHED_IDLE, nice 19 or cpu.idle) ran %s of the time, so %s is "
                  "as good as free: other work takes %s",
                  human_percent(yielding).text, rest < REMARKABLE_SHARE ? "this CPU" : "that much",
                  human_percent(rest).text);
}

static void remark_on_hidden_softirqs(const struct figures *figures, struct notes *notes)
{
    if (cpu_hidden_seconds(figures->station) > 0)
        notes_add(notes,
                  "this kernel counts some interrupts as idle time: with the softirqs that opstat "
                  "timed, the load is %s or more",
                  human_percent(load_with_hidden(figures)).text);
}

static void remark(const struct figures *figures, struct notes *notes)
{
    double interrupts = share_of_time(figures, CPU_INTERRUPT_NS);
    double stolen = share_of_time(figures, CPU_STOLEN_NS);

    if (is_throttled(figures))
        notes_add(notes,
                  "throttled: tasks waited %s for their cgroup's quota, and the CPU ran tasks %s "
                  "of the time",
                  human_seconds(counted_seconds(figures, CPU_THROTTLED_NS)).text,
                  human_percent(serving_seconds(figures) / figures->seconds).text);
    if (interrupts >= REMARKABLE_SHARE)
        notes_add(notes, "interrupts took %s of the time with no task running",
                  human_percent(interrupts).text);
    remark_on_hidden_softirqs(figures, notes);
    if (stolen >= REMARKABLE_SHARE)
        notes_add(notes, "the hypervisor gave %s of the time to others",
                  human_percent(stolen).text);
    remark_on_yielding(figures, notes);
    if (figures->station->flags & CPU_NO_KERNEL_TIMES)
        notes_add(notes, "the load leaves out interrupts, as /proc/stat is hidden or replaced");
}

const struct kind_figures cpu_figures = {
    .metrics = metrics,
    .metric_count = ARRAY_LENGTH(metrics),
    .adjust = adjust,
    .serving_seconds = serving_seconds,
    .remark = remark,
};
