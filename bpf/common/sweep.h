/*
 * The sweep: a program that the loader runs before a cut, to find the jobs whose departure was
 * missed and whose address has not come back. It passes each job present to sweep_job(). Include
 * this after the definition of `struct slot`.
 */
#pragma once

#include "bpf/common/slots.h"

/*
 * The includer defines this: it asks the kernel's own structures whether the job is still there,
 * and closes it if not. It runs beside the tracepoints with no lock. That is safe because a job
 * that ends meanwhile changes its slot's state, so that slot_release() fails.
 */
INLINE void sweep_job(struct slot_ref *ref);

/* A global function, so that the verifier walks it once and not for each bit. */
__noinline int sweep_slot(__u32 index)
{
    struct slot_ref ref;

    if (slot_at(&ref, index) && ref.state & SLOT_PRESENT)
        sweep_job(&ref);
    return 0;
}

static long sweep_group(void *map, const __u32 *group, const __u64 *used, void *context)
{
    __u32 first = *group * SLOTS_PER_GROUP;

    for (__u32 bit = 0; bit < SLOTS_PER_GROUP && *used >> bit; bit++)
        if (*used >> bit & 1)
            sweep_slot(first + bit);
    return 0;
}

SEC("syscall")
int sweep(void *context)
{
    bpf_for_each_map_elem(&used_slots, sweep_group, 0, 0);
    return 0;
}
