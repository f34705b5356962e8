/*
 * Finds the kernel object behind a folder of sysfs or cgroupfs that the loader has open. That is
 * how the loader names a hardware queue or a cgroup to a BPF program.
 */
#pragma once

#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_core_read.h>

#include "types.h"

struct kernfs_node {
    const char *name;
    void *priv; /* A kobject in sysfs, and a cgroup in cgroupfs. */
} KERNEL_TYPE;

struct inode {
    void *i_private;
} KERNEL_TYPE;

struct file {
    struct inode *f_inode;
} KERNEL_TYPE;

struct fdtable {
    struct file **fd;
} KERNEL_TYPE;

struct files_struct {
    struct fdtable *fdt;
} KERNEL_TYPE;

struct task_struct___with_files {
    struct files_struct *files;
} KERNEL_TYPE;

/* `fd` is the current task's, so this suits only programs that the loader runs itself. */
static inline __attribute__((always_inline)) const struct file *file_behind(__u32 fd)
{
    const struct task_struct___with_files *task = (const void *)bpf_get_current_task();
    struct file **files = BPF_CORE_READ(task, files, fdt, fd);
    const struct file *file = 0;

    /* A read that fails leaves NULL, which the callers' reads pass on. */
    bpf_probe_read_kernel(&file, sizeof(void *), files + fd);
    return file;
}

static inline __attribute__((always_inline)) const struct kernfs_node *folder_behind(__u32 fd)
{
    const struct file *file = file_behind(fd);

    return BPF_CORE_READ(file, f_inode, i_private);
}
