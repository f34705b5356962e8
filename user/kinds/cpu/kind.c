/* The descriptor of CPUs, and the advice that fits only them. */
#include "kinds/cpu/kind.h"

#include <stdio.h>

#include "analysis/metrics.h"
#include "analysis/system.h"
#include "bpf/cpu/maps.h"

static const struct stored_name totals[] = {
    {"running_ns", CPU_RUNNING_NS},
    {"throttled_ns", CPU_THROTTLED_NS},
    {"interrupt_ns", CPU_INTERRUPT_NS},
    {"steal_ns", CPU_STOLEN_NS},
    {"idle_steal_ns", CPU_STOLEN_IDLE_NS},
    {"yielding_ns", CPU_YIELDING_NS},
    {"timed_softirq_ns", CPU_TIMED_SOFTIRQ_NS},
    {0},
};

static const struct stored_name flags[] = {
    {"no_kernel_times", CPU_NO_KERNEL_TIMES},
    {0},
};

static struct member_time member_time(const struct station *station)
{
    uint64_t hidden_ns = (uint64_t)(cpu_hidden_seconds(station) * NS_PER_SECOND);

    return (struct member_time){.interrupt_ns =
                                    (uint64_t)station->totals[CPU_INTERRUPT_NS] + hidden_ns,
                                .yielding_ns = (uint64_t)station->totals[CPU_YIELDING_NS]};
}

static struct phrase remedy(const struct resource *limit, const char *job)
{
    struct phrase phrase;

    snprintf(phrase.text, sizeof(phrase.text), "cut the %s of CPU time per %s or add CPUs",
             human_seconds(limit->demand).text, job);
    return phrase;
}

/*
 * One CPU is saturated while the others are not. Interrupts may fill it. If it has tasks but does
 * not run them, a quota holds them back. Otherwise one thread is the limit.
 */
static void advise_on_member(const struct system_figures *system, const struct resource *pool,
                             const char *job, struct notes *notes)
{
    const struct figures *cpu = pool->busiest_member;
    double running = read_total_seconds(cpu, CPU_RUNNING_NS) / cpu->seconds;
    double interrupts = seconds_of(member_time(cpu->station).interrupt_ns) / cpu->seconds;

    (void)system;
    if (interrupts > running)
        notes_add(notes,
                  "%s spends %s of its time in interrupts while the %.0f CPUs average %s busy: "
                  "spread the interrupts over more CPUs, with more queues or RPS.",
                  station_label(cpu->station).text, human_percent(interrupts).text, pool->servers,
                  human_percent(pool->utilization).text);
    else if (running < SATURATED_UTILIZATION * cpu->utilization)
        notes_add(notes,
                  "%s had runnable tasks %s of the time but ran them only %s: a CPU quota holds "
                  "them back, so raise it or cut the %s of CPU time per %s.",
                  station_label(cpu->station).text, human_percent(cpu->utilization).text,
                  human_percent(running).text, human_seconds(pool->demand).text, job);
    else
        notes_add(notes,
                  "%s is %s busy while the %.0f CPUs average %s: spread the work over more threads "
                  "or processes.",
                  station_label(cpu->station).text, human_percent(pool->member_utilization).text,
                  pool->servers, human_percent(pool->utilization).text);
}

const struct kind cpu_kind = {
    .name = "cpu",
    .role = ROLE_POOL_MEMBER,
    .probe = &cpu_probe,
    .is_default = true,
    .has_owners = true,
    .figures = &cpu_figures,
    .totals = totals,
    .flags = flags,
    .member_time = member_time,
    .wording =
        {
            .plural = "CPUs",
            .usage = "cpu, cpu:N",
            .help = "run queues",
            .jobs = "threads",
            .idle = "a CPU waking from idle",
            .remedy = remedy,
            .advise_on_member = advise_on_member,
        },
};
