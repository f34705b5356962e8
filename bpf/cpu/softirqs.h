/*
 * Times softirqs on CPUs with no task, for kernels whose idle time hides some of them. The loader
 * attaches these only while they tell something: see user/kinds/cpu/softirq_watch.c.
 */
#pragma once

#include "bpf/cpu/slot.h"

/* The kernel hands softirqs to a task after 2 ms. Far longer means that an event was missed. */
#define SOFTIRQ_MAX_NS 100000000ULL

INLINE struct cpu_state *this_cpu_if_idle(void)
{
    __u32 number = current_cpu();

    return bpf_get_current_pid_tgid() ? 0 : bpf_map_lookup_elem(&cpus, &number);
}

SEC("tp_btf/softirq_entry")
int BPF_PROG(on_softirq)
{
    struct cpu_state *cpu = this_cpu_if_idle();

    if (cpu)
        cpu->softirq_began_ns = bpf_ktime_get_ns();
    return 0;
}

SEC("tp_btf/softirq_exit")
int BPF_PROG(on_softirq_end)
{
    struct cpu_state *cpu = this_cpu_if_idle();
    __u64 ns;

    if (!cpu)
        return 0;
    ns = elapsed(cpu->softirq_began_ns, bpf_ktime_get_ns());
    cpu->softirq_began_ns = 0;
    if (ns < SOFTIRQ_MAX_NS)
        cpu->softirq_ns += ns;
    return 0;
}

SEC("syscall")
int hides_softirqs(void *context)
{
    return idle_time_hides_interrupts();
}
