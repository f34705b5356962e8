/*
 * The smallest useful probe, with one station. A thread becomes a job by naming itself "gate:in",
 * and leaves with "gate:out". "gate:knock" only adds to a total.
 */
#include "bpf/common/stations.h"
#include "bpf/gate/maps.h"

#include <bpf/bpf_tracing.h>

struct slot {
    __u64 state;
    __u64 arrived_ns;
    __u32 level;
};

#include "bpf/common/slots.h"

INLINE void enter(struct station_row *row, __u64 thread)
{
    __u64 now = bpf_ktime_get_ns();
    struct slot_ref ref;
    struct event event;

    if (slot_find(&ref, thread) && slot_release(&ref))
        count_repair(row, ref.slot->arrived_ns, now);
    if (!slot_claim(&ref, thread)) {
        count_total(row, TOTAL_LOST_EVENTS, 1);
        return;
    }
    if (event_begin(&event, row, ARRIVAL)) {
        ref.slot->arrived_ns = now;
        ref.slot->level = event.level;
        event_commit(&event, now);
    }
    slot_publish(&ref);
}

INLINE void leave(struct station_row *row, __u64 thread)
{
    __u64 now = bpf_ktime_get_ns();
    struct slot_ref ref;
    struct event event;
    struct slot job;

    if (!slot_find(&ref, thread))
        return;
    job = *ref.slot;
    if (!slot_release(&ref) || !event_begin(&event, row, DEPARTURE))
        return;
    event_time_job(&event, job.level, elapsed(job.arrived_ns, now), 0);
    event_commit(&event, now);
}

SEC("tp_btf/task_rename")
int BPF_PROG(on_rename, void *thread, const char *new_name)
{
    struct station_row *row = row_at(0);
    char name[8];

    if (!row || bpf_probe_read_kernel_str(name, sizeof(name), new_name) != sizeof(name) ||
        name[0] != 'g' || name[1] != 'a' || name[2] != 't' || name[3] != 'e' || name[4] != ':')
        return 0;
    if (name[5] == 'i')
        enter(row, address_of(thread));
    else if (name[5] == 'o')
        leave(row, address_of(thread));
    else
        count_total(row, GATE_KNOCKS, 1);
    return 0;
}
