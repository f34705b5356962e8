/* What tells whose a task is: its cgroups, its program's name, and what a kernel worker is at. */
#pragma once

#include "descriptor.h"

#define PF_WQ_WORKER 0x00000020
#define PF_KTHREAD 0x00200000

struct cgroup;

struct cgroup_subsys_state {
    struct cgroup *cgroup;
    __u64 serial_nr; /* Unique across all hierarchies, and never reused. 0 for a root. */
    struct cgroup_subsys_state *parent;
} KERNEL_TYPE;

struct cgroup {
    struct cgroup_subsys_state self; /* Always the first member. */
    int level;                       /* 0 for a root. */
    struct kernfs_node *kn;
} KERNEL_TYPE;

/* The values depend on which controllers the kernel was built with. */
enum cgroup_subsys_id {
    cpu_cgrp_id,
    io_cgrp_id,
    pids_cgrp_id,
};

struct css_set {
    struct cgroup_subsys_state *subsys[1];
    struct cgroup *dfl_cgrp; /* In cgroup v2. */
} KERNEL_TYPE;

struct list_head {
    struct list_head *next;
} KERNEL_TYPE;

struct signal_struct {
    struct list_head thread_head;
} KERNEL_TYPE;

struct worker {
    char desc[8];
} KERNEL_TYPE;

struct kthread {
    void *data;
} KERNEL_TYPE;

struct task_struct___owned {
    unsigned int flags;
    struct task_struct___owned *group_leader;
    struct list_head thread_node;
    void *worker_private; /* From 5.17. */
    char comm[16];
    struct signal_struct *signal;
    struct css_set *cgroups;
} KERNEL_TYPE;

#define OWNER_ACCESSOR static inline __attribute__((always_inline))

/* The set's state in a controller, or NULL if the kernel lacks that controller. */
#define CONTROLLER_OF(set, id)                                                                     \
    (bpf_core_enum_value_exists(enum cgroup_subsys_id, id)                                         \
         ? (&(set)->subsys[0])[bpf_core_enum_value(enum cgroup_subsys_id, id)]                     \
         : 0)

OWNER_ACCESSOR const struct cgroup *deeper_cgroup(const struct cgroup *cgroup,
                                                  const struct cgroup_subsys_state *controller)
{
    if (controller && controller->parent && controller->cgroup->level > cgroup->level)
        return controller->cgroup;
    return cgroup;
}

/*
 * Its cgroup in v2. For a task at the root there, as all are where only v1 is in use, the deepest
 * of three in v1. systemd gives each unit one for pids, and the other two only if it has limits.
 */
OWNER_ACCESSOR const struct cgroup *task_cgroup(const struct task_struct___owned *task)
{
    const struct css_set *set = task->cgroups;
    const struct cgroup *cgroup = set->dfl_cgrp;

    if (cgroup->level)
        return cgroup;
    cgroup = deeper_cgroup(cgroup, CONTROLLER_OF(set, cpu_cgrp_id));
    cgroup = deeper_cgroup(cgroup, CONTROLLER_OF(set, io_cgrp_id));
    return deeper_cgroup(cgroup, CONTROLLER_OF(set, pids_cgrp_id));
}

/* A worker that writes dirty pages describes its work as "flush-" and the device. */
OWNER_ACCESSOR bool task_writes_back(const struct task_struct___owned *task)
{
    char work[7] = {0};
    const struct worker *worker;

    if (!bpf_core_field_exists(task->worker_private) || !(task->flags & PF_WQ_WORKER))
        return false;
    worker = BPF_CORE_READ((const struct kthread *)task->worker_private, data);
    bpf_core_read(work, sizeof(work), &worker->desc);
    return work[0] == 'f' && work[1] == 'l' && work[2] == 'u' && work[3] == 's' && work[4] == 'h' &&
           work[5] == '-';
}
