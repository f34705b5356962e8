/* The types of a process, its memory and its cgroups. Every accessor takes a bare address. */
#pragma once

#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_core_read.h>

#include "descriptor.h"

struct list_head {
    struct list_head *next;
} KERNEL_TYPE;

typedef struct {
    int counter;
} KERNEL_TYPE atomic_t;

struct cgroup_subsys_state {
    struct cgroup_subsys_state *parent;
} KERNEL_TYPE;

struct cgroup {
    struct cgroup_subsys_state self; /* Always the first member. */
    struct kernfs_node *kn;
    struct cgroup_root *root;
} KERNEL_TYPE;

/* A task has one of these in each hierarchy, of cgroup v1 or v2. */
struct cgrp_cset_link {
    struct cgroup *cgrp;
    struct list_head cgrp_link;
} KERNEL_TYPE;

struct css_set {
    struct list_head cgrp_links;
} KERNEL_TYPE;

struct upid {
    int nr;
} KERNEL_TYPE;

struct pid {
    unsigned int level; /* How deeply its namespace is nested. */
    struct upid numbers[1];
} KERNEL_TYPE;

struct percpu_counter {
    __s64 count;
} KERNEL_TYPE;

enum {
    MM_FILEPAGES = 0,
    MM_ANONPAGES = 1,
    MM_SHMEMPAGES = 3,
};

struct mm_struct {
    struct task_struct *owner;         /* Only with CONFIG_MEMCG. */
    struct percpu_counter rss_stat[4]; /* From 6.2. */
} KERNEL_TYPE;

/*
 * The older layout. Its inner types have no names on purpose: for a named type that a kernel lacks,
 * libbpf searches the modules, which takes CAP_SYS_ADMIN.
 */
struct mm_struct___before_6_2 {
    struct {
        struct {
            __s64 counter;
        } KERNEL_TYPE count[4];
    } KERNEL_TYPE rss_stat;
} KERNEL_TYPE;

/* One for each process, whichever thread leads it. The sums are of its dead threads. */
struct signal_struct {
    atomic_t live;
    int nr_threads;
    struct list_head thread_head;
    unsigned long long sum_sched_runtime;
    unsigned long maj_flt;
} KERNEL_TYPE;

struct sched_entity {
    __u64 sum_exec_runtime;
} KERNEL_TYPE;

struct task_struct {
    struct sched_entity se;
    struct mm_struct *mm;
    int exit_state;
    int pid, tgid;
    struct task_struct *real_parent, *group_leader;
    struct pid *thread_pid;
    struct list_head thread_node;
    __u64 start_time;
    unsigned long maj_flt;
    struct signal_struct *signal;
    struct css_set *cgroups;
} KERNEL_TYPE;

struct bpf_iter__task {
    struct task_struct *task;
} KERNEL_TYPE;

#define PROCESS_ACCESSOR static inline __attribute__((always_inline))

#define OWNER_OF(pointer, type, member)                                                            \
    ((const type *)((const char *)(pointer)-bpf_core_field_offset(type, member)))

PROCESS_ACCESSOR const struct task_struct *current_task(void)
{
    return (const struct task_struct *)bpf_get_current_task();
}

/* The kernel's own running estimate, which leaves out each CPU's last few pages. */
PROCESS_ACCESSOR __s64 resident_pages(const struct mm_struct *mm)
{
    const struct mm_struct___before_6_2 *old = (const void *)mm;

    if (bpf_core_field_exists(old->rss_stat.count[0].counter))
        return BPF_CORE_READ(old, rss_stat.count[MM_FILEPAGES].counter) +
               BPF_CORE_READ(old, rss_stat.count[MM_ANONPAGES].counter) +
               BPF_CORE_READ(old, rss_stat.count[MM_SHMEMPAGES].counter);
    return BPF_CORE_READ(mm, rss_stat[MM_FILEPAGES].count) +
           BPF_CORE_READ(mm, rss_stat[MM_ANONPAGES].count) +
           BPF_CORE_READ(mm, rss_stat[MM_SHMEMPAGES].count);
}

/* Whom to charge for an address space, which a vfork child borrows and kswapd may shrink. */
PROCESS_ACCESSOR const struct task_struct *memory_owner(const struct mm_struct *mm,
                                                        const struct task_struct *fallback)
{
    return bpf_core_field_exists(mm->owner) ? BPF_CORE_READ(mm, owner) : fallback;
}

/* The task's id in the pid namespace of the current task, which must be able to see it. */
PROCESS_ACCESSOR int id_seen_from_here(const struct task_struct *task)
{
    const struct pid *pid = BPF_CORE_READ(task, thread_pid);
    __u64 level = BPF_CORE_READ(current_task(), thread_pid, level);
    const struct upid *number = (const void *)pid + bpf_core_field_offset(struct pid, numbers) +
                                level * bpf_core_type_size(struct upid);

    return BPF_CORE_READ(number, nr);
}
