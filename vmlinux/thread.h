/* What tells where a thread sleeps, whose relative it is, and how it stands with the scheduler. */
#pragma once

#include "block.h"
#include "sched.h"

#define TASK_UNINTERRUPTIBLE 0x2
#define TASK_DEAD 0x80
#define NET_RX_SOFTIRQ 3
#define SCHED_FIFO 1
#define SCHED_RR 2
#define AF_UNIX 1
#define S_IFMT 0170000
#define S_IFSOCK 0140000

struct pt_regs___x86 {
    unsigned long di, sp, orig_ax;
} KERNEL_TYPE;

struct pt_regs___arm64 {
    __u64 sp, orig_x0;
    __s32 syscallno;
} KERNEL_TYPE;

struct mm_struct {
    unsigned long start_stack, start_brk;
} KERNEL_TYPE;

struct task_group {
    unsigned long shares;
    struct {
        __s64 counter;
    } KERNEL_TYPE load_avg;
    struct task_group *parent;
} KERNEL_TYPE;

struct load_weight {
    unsigned long weight;
} KERNEL_TYPE;

struct sched_entity___followed {
    struct load_weight load;
    __u64 sum_exec_runtime;
} KERNEL_TYPE;

struct task_struct___followed {
    unsigned int __state, flags, policy;
    struct sched_entity___followed se;
    struct task_group *sched_task_group; /* Only with CONFIG_CGROUP_SCHED. */
    struct mm_struct *mm;
    unsigned int in_iowait : 1;
    int pid, tgid;
    struct task_struct___followed *real_parent, *group_leader;
    unsigned long nvcsw;
    __u64 start_time;
    char comm[16];
    struct files_struct *files;
    struct css_set *cgroups;
} KERNEL_TYPE;

/* libbpf would look for a typedef by its own name. */
#define task_t struct task_struct___followed

struct inode___typed {
    unsigned short i_mode;
} KERNEL_TYPE;

struct file___open {
    struct inode___typed *f_inode;
    void *private_data;
} KERNEL_TYPE;

struct sock_common___any {
    unsigned short skc_family;
} KERNEL_TYPE;

struct socket {
    void *sk;
} KERNEL_TYPE;

struct unix_sock {
    void *addr;
} KERNEL_TYPE;

#define THREAD_ACCESSOR static inline __attribute__((always_inline))

/* The system call that a task is in, or last entered the kernel by. */
struct syscall {
    __u64 number, argument, stack;
};

THREAD_ACCESSOR struct syscall task_syscall(const task_t *task)
{
    const struct pt_regs___x86 *x86 = (const void *)bpf_task_pt_regs((void *)task);
    const struct pt_regs___arm64 *arm64 = (const void *)x86;

    if (bpf_core_field_exists(x86->orig_ax))
        return (struct syscall){x86->orig_ax, x86->di, x86->sp};
    if (bpf_core_field_exists(arm64->syscallno))
        return (struct syscall){arm64->syscallno, arm64->orig_x0, arm64->sp};
    return (struct syscall){.number = ~0ULL};
}

/* exec draws both addresses at random, and fork keeps them. 0 for a kernel thread. */
THREAD_ACCESSOR __u64 task_family(const task_t *task)
{
    const struct mm_struct *mm = task->mm;

    return mm && !(task->flags & PF_KTHREAD) ? mm->start_stack + (mm->start_brk << 16) : 0;
}

THREAD_ACCESSOR bool task_waits_on_io(const task_t *task)
{
    /* NOLINTNEXTLINE(clang-analyzer-core.uninitialized.Assign): libbpf handles each real width. */
    return BPF_CORE_READ_BITFIELD(task, in_iowait) != 0;
}

THREAD_ACCESSOR const struct task_group *task_group_of(const task_t *task)
{
    return bpf_core_field_exists(task->sched_task_group) ? task->sched_task_group : 0;
}

/* In the unit of a task's load. The scheduler gives an idle group the weight 3 of 1,024. */
THREAD_ACCESSOR __u64 group_weight(const struct task_group *group)
{
    return bpf_core_field_exists(group->shares) ? group->shares : 1 << 20;
}

/* The weights of what has lately been runnable in the group, on all CPUs. Likewise. */
THREAD_ACCESSOR __u64 group_load(const struct task_group *group)
{
    return bpf_core_field_exists(group->load_avg.counter) ? group->load_avg.counter << 10 : 0;
}

/* Whether the descriptor is a Unix socket that was accepted: those have their listener's name. */
THREAD_ACCESSOR bool is_accepted_unix_socket(const task_t *task, __u32 fd)
{
    struct file **files = BPF_CORE_READ(task, files, fdt, fd);
    const struct file___open *file = 0;
    const struct sock_common___any *sock;
    const struct socket *socket;

    if (!bpf_core_type_exists(struct unix_sock) ||
        bpf_probe_read_kernel(&file, sizeof(void *), files + fd) ||
        (BPF_CORE_READ(file, f_inode, i_mode) & S_IFMT) != S_IFSOCK)
        return false;
    socket = BPF_CORE_READ(file, private_data);
    sock = BPF_CORE_READ(socket, sk);
    return BPF_CORE_READ(sock, skc_family) == AF_UNIX &&
           BPF_CORE_READ((const struct unix_sock *)sock, addr);
}
