/* A program that passes each job present to sweep_job(), which the includer defines. */
#pragma once

#include "slots.h"

/* If the job ends meanwhile its slot changes, and slot_release() fails. */
INLINE void sweep_job(struct slot_ref *ref);

static long sweep_slot(void *map, const __u32 *index, struct slot *slot, void *context)
{
    struct slot_ref ref = {slot, *(volatile __u64 *)&slot->state};

    if (ref.state & SLOT_PRESENT)
        sweep_job(&ref);
    return 0;
}

SEC("syscall")
int sweep(void *context)
{
    bpf_for_each_map_elem(&slots, sweep_slot, 0, 0);
    return 0;
}
