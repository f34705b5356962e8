/*
 * The procs probe: processes as jobs, from fork to the exit of their last thread. A process is
 * known by the address of its signal_struct, which its threads share. It may be at several
 * stations, and has a slot for each.
 *
 * Memory, CPU time and faults are reported to the station at each sweep and at departure, as the
 * gain since the last report, so a long-lived process shows in every interval.
 */
#include "bpf/procs/maps.h"
#include "process.h"

struct slot {
    __u64 state;
    __u64 born_ns;    /* Tells a process from the next at the same address. */
    __u64 arrived_ns; /* 0 if it was adopted. */
    /* [resident pages: 32 bits][tick of the last update: 32 bits]. One exchange updates both. */
    __u64 memory;
    __u64 space_time; /* Page-ticks up to that tick. */
    /* What the station has been told so far. */
    __u64 told_space_time, told_cpu_ns, told_major_faults;
    __u32 level, row;
};

#include "bpf/common/sweep.h"

#include <bpf/bpf_tracing.h>

/*
 * The verifier needs a bound on each walk, and takes longer for a higher one. A process beyond
 * either cgroup bound is taken to be outside the cgroup. One with more than THREAD_BATCH^2 threads
 * reports no CPU time or faults.
 */
#define HIERARCHIES_MAX 32
#define CGROUP_DEPTH_MAX 64
#define THREAD_BATCH 128
#define NO_ROW PROCS_STATIONS_MAX

const volatile __u32 row_count = 0;
const volatile __u32 command_row = NO_ROW;
const volatile int ancestor_id = 0;

/* The process whose descendants make up command_row. Found during adoption. */
__u64 ancestor, ancestor_born_ns;
/* By row. The loader's descriptor keeps the directory's address from being reused. */
struct {
    __u64 directory, hierarchy;
} cgroups[PROCS_STATIONS_MAX];

INLINE __u64 process_of(const struct task_struct *task)
{
    return (__u64)BPF_CORE_READ(task, signal);
}

/* A thread that calls exec takes over the leader's start time with its place. */
INLINE __u64 birth_of(const struct task_struct *task)
{
    return BPF_CORE_READ(task, group_leader, start_time);
}

/*
 * The key of a process's slot at one station. It is an address inside the process's own
 * signal_struct, which is far longer than eight bytes for each row, so no two keys collide.
 */
INLINE __u64 slot_key(__u64 process, __u32 row)
{
    return process + 8 * row;
}

INLINE struct slot *find_process(struct slot_ref *ref, const struct task_struct *task, __u32 row)
{
    return slot_find(ref, slot_key(process_of(task), row)) && ref->state & SLOT_PRESENT &&
                   ref->slot->born_ns == birth_of(task)
               ? ref->slot
               : 0;
}

__noinline int is_within(__u64 cgroup_address, __u64 directory)
{
    const struct cgroup *cgroup = (const void *)cgroup_address;

    for (int depth = 0; cgroup && depth < CGROUP_DEPTH_MAX; depth++) {
        if ((__u64)BPF_CORE_READ(cgroup, kn) == directory)
            return true;
        cgroup = (const void *)BPF_CORE_READ(cgroup, self.parent);
    }
    return false;
}

__noinline int is_in_cgroup(__u64 task_address, __u32 row)
{
    const struct css_set *set = BPF_CORE_READ((const struct task_struct *)task_address, cgroups);
    const struct list_head *at = BPF_CORE_READ(set, cgrp_links.next);

    row = at_most(row, PROCS_STATIONS_MAX - 1);
    for (int i = 0; at != &set->cgrp_links && i < HIERARCHIES_MAX; i++) {
        const struct cgrp_cset_link *link = OWNER_OF(at, struct cgrp_cset_link, cgrp_link);
        const struct cgroup *cgroup = BPF_CORE_READ(link, cgrp);

        if ((__u64)BPF_CORE_READ(cgroup, root) == cgroups[row].hierarchy)
            return is_within((__u64)cgroup, cgroups[row].directory);
        at = BPF_CORE_READ(at, next);
    }
    return false;
}

INLINE bool belongs(const struct task_struct *task, __u32 row)
{
    const struct task_struct *parent = BPF_CORE_READ(task, real_parent);
    struct slot_ref ref;

    if (row != command_row)
        return is_in_cgroup((__u64)task, row);
    return (process_of(parent) == ancestor && birth_of(parent) == ancestor_born_ns) ||
           find_process(&ref, parent, row);
}

/* A walk over a process's threads. */
struct usage {
    __u64 next, end;
    __u64 cpu_ns, major_faults;
};

__noinline int add_threads(struct usage *usage)
{
    for (int i = 0; usage && usage->next && usage->next != usage->end; i++) {
        const struct list_head *node = (const void *)usage->next;
        const struct task_struct *thread = OWNER_OF(node, struct task_struct, thread_node);

        if (i == THREAD_BATCH)
            return true;
        usage->cpu_ns += BPF_CORE_READ(thread, se.sum_exec_runtime);
        usage->major_faults += BPF_CORE_READ(thread, maj_flt);
        usage->next = (__u64)BPF_CORE_READ(node, next);
    }
    return false;
}

/* False if a thread died during the walk, which may have counted it twice or strayed. */
__noinline int read_usage(struct usage *usage, __u64 process)
{
    const struct signal_struct *signal = (const void *)process;
    __u64 of_dead_threads = BPF_CORE_READ(signal, sum_sched_runtime);

    if (!usage)
        return false;
    usage->next = (__u64)BPF_CORE_READ(signal, thread_head.next);
    usage->end = (__u64)&signal->thread_head;
    usage->cpu_ns = of_dead_threads;
    usage->major_faults = BPF_CORE_READ(signal, maj_flt);
    for (int batch = 0; batch < THREAD_BATCH && add_threads(usage); batch++)
        continue;
    return usage->next == usage->end && BPF_CORE_READ(signal, sum_sched_runtime) == of_dead_threads;
}

INLINE __u64 pages_of(const struct mm_struct *mm)
{
    __s64 pages = resident_pages(mm);

    return pages < 0 ? 0 : at_most(pages, 0xffffffff);
}

INLINE __u64 memory_word(__u64 pages, __u64 now)
{
    return pages << 32 | (__u32)(now >> PROCS_TICK_SHIFT);
}

/*
 * Adds the pages held since the last update, times the ticks since then. Two threads may update in
 * the opposite order to their clock readings, so a step is signed, and the steps still cover the
 * whole time.
 */
INLINE void charge_memory(struct slot *slot, __u64 before, __u64 after)
{
    __sync_fetch_and_add(&slot->space_time, (before >> 32) * (__s64)(__s32)(after - before));
}

/* Raises `told` to `total`, and returns by how much. Of two that race, one adds nothing. */
INLINE __u64 gain(__u64 *told, __u64 total)
{
    __u64 before = *told;

    return (__s64)(total - before) > 0 && __sync_val_compare_and_swap(told, before, total) == before
               ? total - before
               : 0;
}

/* Tells the station what the process has used since it was last told. */
INLINE void report_usage(struct slot *slot, struct station_row *row, __u64 process, __u64 now)
{
    __u64 before = slot->memory, after = memory_word(before >> 32, now), space_time;
    struct usage usage = {0};
    bool has_usage = read_usage(&usage, process);
    struct event event;

    /* If this fails, a fault has just brought the sum up to date. */
    if (__sync_val_compare_and_swap(&slot->memory, before, after) == before)
        charge_memory(slot, before, after);
    if (!event_begin(&event, row, TALLY))
        return;
    space_time = slot->space_time;
    event_add(&event, PROCS_MEMORY, gain(&slot->told_space_time, space_time));
    if (has_usage) {
        event_add(&event, PROCS_CPU_NS, gain(&slot->told_cpu_ns, usage.cpu_ns));
        event_add(&event, PROCS_MAJOR_FAULTS, gain(&slot->told_major_faults, usage.major_faults));
    }
    event_commit(&event, now);
}

/*
 * The last update of `memory`, which is the latest time at which the process is known to have
 * lived.
 */
INLINE __u64 last_seen_ns(const struct slot *slot, __u64 now)
{
    __u32 ticks = (now >> PROCS_TICK_SHIFT) - slot->memory;

    return now - ((__u64)ticks << PROCS_TICK_SHIFT);
}

INLINE void repair(struct slot_ref *ref, struct station_row *row, __u64 now)
{
    __u64 seen_ns = ref->slot ? last_seen_ns(ref->slot, now) : now;

    if (ref->slot && slot_release(ref))
        count_repair(row, seen_ns, now);
}

__noinline int arrive(__u64 task_address, __u32 row_index, bool is_timed)
{
    const struct task_struct *task = (const void *)task_address;
    const struct mm_struct *mm = BPF_CORE_READ(task, mm);
    struct station_row *row = row_at(row_index);
    __u64 now = bpf_ktime_get_ns(), process = process_of(task);
    struct usage usage = {0};
    struct slot_ref ref;
    struct slot *slot;

    if (!row || find_process(&ref, task, row_index))
        return 0;
    repair(&ref, row, now);
    if (!slot_claim(&ref, slot_key(process, row_index)) || !(slot = ref.slot)) {
        count_total(row, TOTAL_LOST_EVENTS, 1);
        return 0;
    }
    read_usage(&usage, process);
    slot->born_ns = birth_of(task);
    slot->arrived_ns = is_timed ? now : 0;
    slot->memory =
        memory_word(process_of(memory_owner(mm, task)) == process ? pages_of(mm) : 0, now);
    slot->space_time = slot->told_space_time = 0;
    slot->told_cpu_ns = usage.cpu_ns;
    slot->told_major_faults = usage.major_faults;
    slot->row = row_index;
    slot->level = count_arrival(row, now);
    slot_publish(&ref);
    return 0;
}

/* False if the process was not at this station. */
__noinline int depart(__u64 task_address, __u32 row_index, bool has_exited)
{
    const struct task_struct *task = (const void *)task_address;
    struct station_row *row = row_at(row_index);
    __u64 now, arrived_ns, space_time;
    struct slot_ref ref;
    struct slot *slot = find_process(&ref, task, row_index);
    struct event event;
    __u32 level;

    if (!row || !slot)
        return false;
    now = bpf_ktime_get_ns();
    report_usage(slot, row, process_of(task), now);
    arrived_ns = slot->arrived_ns;
    space_time = slot->told_space_time;
    level = slot->level;
    if (!slot_release(&ref) || !event_begin(&event, row, DEPARTURE))
        return true;
    if (!has_exited) {
        event_add(&event, TOTAL_LEFT_UNSERVED, 1);
    } else if (arrived_ns) {
        event_time_job(&event, level, elapsed(arrived_ns, now), 0);
        event_add(&event, PROCS_SPACE_TIME, space_time);
    }
    event_commit(&event, now);
    return true;
}

__noinline int note_fork(__u64 child, __u32 row)
{
    return belongs((const void *)child, row) ? arrive(child, row, true) : 0;
}

SEC("tp_btf/sched_process_fork")
int BPF_PROG(process_fork, const struct task_struct *parent, const struct task_struct *child)
{
    if (child->pid != child->tgid || event_dropped_on_purpose())
        return 0;
    for (__u32 row = 0; row < row_count; row++)
        note_fork(address_of(child), row);
    return 0;
}

/*
 * Threads that die together may each find none left alive, and so report the process's exit. The
 * idle slot still names the process then, which tells a repeated exit from a missed fork.
 */
__noinline int note_exit(__u64 task_address, __u32 row_index)
{
    const struct task_struct *task = (const void *)task_address;
    struct station_row *row = row_at(row_index);
    struct slot_ref ref;

    if (depart(task_address, row_index, true) || !row || !belongs(task, row_index))
        return 0;
    if (!slot_find(&ref, slot_key(process_of(task), row_index)) ||
        ref.slot->born_ns != birth_of(task))
        count_total(row, TOTAL_LOST_EVENTS, 1);
    return 0;
}

SEC("tp_btf/sched_process_exit")
int BPF_PROG(thread_exit, const struct task_struct *task)
{
    if (task->signal->live.counter || event_dropped_on_purpose())
        return 0;
    for (__u32 row = 0; row < row_count; row++)
        note_exit(address_of(task), row);
    return 0;
}

/* Moves a process into or out of each cgroup's station. Its leading thread decides where it is. */
INLINE void follow_cgroups(const struct task_struct *task, bool is_timed)
{
    if (task->pid != task->tgid || !task->signal->live.counter)
        return;
    for (__u32 row = 0; row < row_count; row++) {
        if (row == command_row)
            continue;
        if (is_in_cgroup(address_of(task), row))
            arrive(address_of(task), row, is_timed);
        else
            depart(address_of(task), row, false);
    }
}

SEC("tp_btf/cgroup_attach_task")
int BPF_PROG(change_cgroup, const struct cgroup *to, const char *path,
             const struct task_struct *task)
{
    if (!event_dropped_on_purpose())
        follow_cgroups(task, true);
    return 0;
}

__noinline int note_memory(__u64 process, __u64 mm, __u32 row)
{
    struct slot_ref ref;
    __u64 pages, after;

    if (!slot_find(&ref, slot_key(process, row)) || !(ref.state & SLOT_PRESENT))
        return 0;
    pages = pages_of((const void *)mm);
    if (pages == ref.slot->memory >> 32)
        return 0;
    after = memory_word(pages, bpf_ktime_get_ns());
    charge_memory(ref.slot, __sync_lock_test_and_set(&ref.slot->memory, after), after);
    return 0;
}

/* Each event reads the whole size afresh, so the next makes up for one that is missed. */
SEC("tp_btf/rss_stat")
int BPF_PROG(change_memory, const struct mm_struct *mm)
{
    const struct task_struct *owner =
        bpf_core_field_exists(mm->owner) ? mm->owner : (const void *)bpf_get_current_task_btf();

    /* An address space that is being built or torn down is not yet, or no longer, its owner's. */
    if (!owner || address_of(owner->mm) != address_of(mm))
        return 0;
    for (__u32 row = 0; row < row_count; row++)
        note_memory(address_of(owner->signal), address_of(mm), row);
    return 0;
}

SEC("syscall")
int choose_cgroup(struct cgroup_choice *choice)
{
    const struct kernfs_node *directory = folder_behind(choice->fd);
    const struct cgroup *cgroup = BPF_CORE_READ(directory, priv);
    __u64 row = at_most(choice->row, PROCS_STATIONS_MAX - 1);

    cgroups[row].directory = (__u64)directory;
    cgroups[row].hierarchy = (__u64)BPF_CORE_READ(cgroup, root);
    return directory && BPF_CORE_READ(cgroup, kn) == directory;
}

SEC("iter/task")
int adopt(struct bpf_iter__task *context)
{
    const struct task_struct *task = context->task;

    if (!task)
        return 0;
    if (ancestor_id && id_seen_from_here(task) == ancestor_id) {
        ancestor_born_ns = birth_of(task);
        ancestor = process_of(task);
    }
    follow_cgroups(task, false);
    return 0;
}

/* Closes a process that is gone or has left its cgroup, and reports the usage of any other. */
INLINE void sweep_job(struct slot_ref *ref)
{
    const struct signal_struct *signal;
    const struct task_struct *thread;
    struct station_row *row = row_at(ref->slot->row);
    __u64 now;

    if (!row)
        return;
    now = bpf_ktime_get_ns();
    signal = (const void *)(slot_address(ref->state) - slot_key(0, ref->slot->row));
    thread = OWNER_OF(BPF_CORE_READ(signal, thread_head.next), struct task_struct, thread_node);
    /*
     * It is gone if its memory now belongs to another process, or if it is a zombie, which has
     * passed the exit tracepoint. Having no live thread is not enough: it may still be on its way
     * there.
     */
    if (process_of(thread) != (__u64)signal || birth_of(thread) != ref->slot->born_ns ||
        (!BPF_CORE_READ(signal, live.counter) && BPF_CORE_READ(thread, exit_state) &&
         BPF_CORE_READ(signal, nr_threads) <= 1))
        repair(ref, row, now);
    else if (ref->slot->row != command_row && BPF_CORE_READ(thread, mm) &&
             !is_in_cgroup((__u64)thread, ref->slot->row))
        depart((__u64)thread, ref->slot->row, false);
    else
        report_usage(ref->slot, row, (__u64)signal, now);
}
